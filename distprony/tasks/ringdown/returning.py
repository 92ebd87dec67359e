"""Handing a joint result back to the PDCs that keep them, with nothing of any owner's channels in it."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...coordinator import Engine
from ...coordinator.timeline import Timeline
from ...files import as_json
from ...notes import Code, Note, texts
from ...protocol import Selection
from ...result import Consensus, Result, Shape, Size
from ...result.events import Detection, Event
from ...result.shapes import NO_SHAPE
from .messages import Keep

# The notes that the coordinator writes of the window and the modes. Others may name a channel.
JOINT_NOTES = {
    Code.WINDOW_CHOSEN, Code.NO_DISTURBANCE, Code.WINDOW_MOVED, Code.BAND_CHOSEN, Code.BAND_LIMITED, Code.NOT_CONVERGED,
    Code.SECOND_DISTURBANCE, Code.OUTSIDE_BAND, Code.SUSTAINED, Code.FEW_CYCLES, Code.POOR_FIT, Code.GROWTH_ELSEWHERE,
    Code.GREW_THEN_DECAYED, Code.DRIFTING, Code.UNDERSTATED, Code.NO_CLEAR_MODE, Code.PDC_DISAGREES,
}  # fmt: skip
JOINT_SETTINGS = "start", "end", "band", "method", "estimator", "order", "analysis_rate", "raw"


def keepers(timeline: Timeline, among: Iterable[str]) -> list[str]:
    """Return those of the named PDCs that keep results."""
    return [name for name in among if name in timeline.records and timeline.records[name].keeps_results]


def hand_back(
    engine: Engine,
    timeline: Timeline,
    names: Iterable[str],
    selection: Selection,
    outcome: Result | Detection,
    key: str,
) -> None:
    """Send an outcome to those of the named PDCs that keep results.

    A later outcome with the same `key` replaces it. A PDC that fails to keep it says so in its own log.
    """
    key = hashlib.sha256(key.encode()).hexdigest()  # it may name channels
    requests = {
        name: Keep(
            as_json(_redacted_for(name, outcome).to_dict()).encode(),
            isinstance(outcome, Detection),
            key,
            name,
            timeline.epoch_s,
            selection,
        )
        for name in keepers(timeline, names)
    }
    if requests:
        engine.exchange(requests)


def _redacted_for(pdc: str, part: Any) -> Any:
    """Return an outcome, or any part of one, without what it says of other owners' channels.

    Other PDCs' sizes stay, by region. Every shape is removed, and the PDC works out its own.
    """
    match part:
        case tuple():
            return tuple(
                _redacted_for(pdc, item) for item in part if not isinstance(item, Note) or item.code in JOINT_NOTES
            )
        case Shape():
            return NO_SHAPE
        case Size():
            return part if part.pdc == pdc else replace(part, channel="")
        case Consensus():
            return replace(part, iterates=())
        case Result():
            pdcs = tuple(
                region if region.name == pdc else replace(region, dropped={}, modes=()) for region in part.pdcs
            )
            settings = {name: part.settings.get(name) for name in JOINT_SETTINGS}
            part = replace(part, pdcs=pdcs, settings=settings, sources=(), waveforms=None, _fetch_waveforms=None)
        case Event():
            part = replace(part, located=None, signals=())
    if not hasattr(part, "__dataclass_fields__") or isinstance(part, Note):
        return part
    fields = {name: _redacted_for(pdc, getattr(part, name)) for name in part.__dataclass_fields__}
    return replace(part, **fields | ({"warnings": texts(fields["notes"])} if "notes" in fields else {}))
