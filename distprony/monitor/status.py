"""The monitor as other systems read it: in JSON, and as Prometheus metrics. `docs/reference/http.md` lists both."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ..arrays import Document
from ..result import confirmed
from ..result.documents import to_document
from ..result.log_entries import SCHEMA, abridged, instant, zero_of
from ..result.measured import URGENCY
from ..tasks.detection.feed import band_name
from ..version import __version__
from .alarm import Alarm
from .finding import finding
from .loop import Monitor
from .snapshot import GridState, ModeTags

BASE_UNITS: dict[str, dict[str, float]] = {
    "watts": {"W": 1, "kW": 1e3, "MW": 1e6},
    "vars": {"var": 1, "kvar": 1e3, "Mvar": 1e6},
    "amperes": {"A": 1, "kA": 1e3},
    "volts": {"V": 1, "kV": 1e3},
    "hertz": {"mHz": 1e-3, "Hz": 1, "rpm": 1 / 60, "rad/s": 1 / math.tau},
    "radians": {"rad": 1, "deg": math.pi / 180},
    "per_unit": {"pu": 1, "%": 0.01},
}
LISTS = {"event": "events", "meter": "low_damping", "outage": "outages"}


def status(monitor: Monitor) -> Document:
    """Return the document of /api/status: the grid and the sources as they are now."""
    snapshot = monitor.snapshot
    return {
        "schema": SCHEMA,
        "version": __version__,
        "state": snapshot.state,
        "level": snapshot.level,
        "finding": to_document(finding(snapshot, monitor.settings.levels, monitor.is_playing)),
        "replay": monitor.is_replay,
        "time": instant(zero_of(snapshot.origin) + snapshot.now_s)
        if snapshot.origin and snapshot.now_s is not None
        else None,
        "origin": snapshot.origin,
        "now_s": snapshot.now_s,
        "sources": [
            {name: getattr(source, name) for name in ("name", "state", "detail", "channels", "missing")}
            for source in snapshot.sources
        ],
        "oscillations": list(map(to_document, snapshot.measured.now)),
        "modes": [to_document(abridged(mode)) for mode in snapshot.ambient_modes],
        "unacknowledged": sum(alarm.is_waiting for alarm in monitor.journal.alarms()),
        "troubles": list(snapshot.troubles),
    }


def events(monitor: Monitor) -> Document:
    """Return the document of /api/events: the latest entry of each alarm that is held, the oldest first."""
    alarms = monitor.journal.alarms()[::-1]
    lists = {name: [_line(alarm) for alarm in alarms if alarm.entry.kind == kind] for kind, name in LISTS.items()}
    return {"schema": SCHEMA} | lists


def _line(alarm: Alarm) -> Document:
    return {"schema": SCHEMA} | to_document(alarm.entry) | {"acknowledged": alarm.is_acknowledged}


class Metrics(Collector):
    """The gauges of /metrics. What is not known is left out, and never given as zero."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._tags = monitor, ModeTags()

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield every gauge, from the latest snapshot."""
        snapshot, alarms = self._monitor.snapshot, self._monitor.journal.alarms()
        heard = snapshot.heard
        is_up = {source.name: source.name in heard for source in snapshot.sources}
        yield _gauge("source_up", "1 while it has data.", is_up, "source")
        yield _gauge(
            "source_missing_channels", "Without valid data.", {s.name: s.missing for s in snapshot.sources}, "source"
        )
        yield _gauge("state", "1 for the grid's state.", _counts([snapshot.state], get_args(GridState)), "state")
        yield _gauge("level", "1 for the gravest level now.", _counts([snapshot.level], URGENCY), "level")
        waiting = [alarm.known.level for alarm in alarms if alarm.is_waiting]
        yield _gauge("unacknowledged", "How many await an operator.", _counts(waiting, URGENCY[1:]), "level")
        yield _gauge("troubles", "Faults of the log or of paging.", {(): len(snapshot.troubles)})

        bands = {
            (name, band_name(band.band_hz)): band.size
            for name, row in snapshot.measured.bands.items()
            for band in row
            if name in heard and (band.lowest_hz or band.size)
        }
        ratios = {place: size.multiple if size else 0 for place, size in bands.items() if not size or size.limit}
        yield _gauge("band_size_ratio", "The largest oscillation over its limit.", ratios, "source", "band")
        sizes = {(*place, size.unit): size.amplitude for place, size in bands.items() if size}
        yield _gauge("band_size", "The largest oscillation, zero to peak.", sizes, "source", "band", "unit")
        for name, units in BASE_UNITS.items():
            own = {
                place: units[size.unit] * size.amplitude for place, size in bands.items() if size and size.unit in units
            }
            yield _gauge(f"band_size_{name}", "The largest oscillation, if it is of this unit.", own, "source", "band")

        sure = confirmed(snapshot.ambient_modes if heard else ())
        sure.sort(key=lambda mode: -mode.damping_percent)  # of two with one name, the less damped stays
        tags = self._tags.of([mode.frequency_hz for mode in sure])
        modes = {mode.name or tag: mode for mode, tag in zip(sure, tags, strict=True)}
        frequencies = {tag: mode.frequency_hz for tag, mode in modes.items()}
        yield _gauge("mode_frequency_hertz", "In ambient data.", frequencies, "mode")
        dampings = {tag: mode.damping_percent / 100 for tag, mode in modes.items()}
        yield _gauge("mode_damping_ratio", "In ambient data.", dampings, "mode")
        bounds = {
            (tag, bound): percent / 100
            for tag, mode in modes.items()
            for bound, percent in zip(("lower", "upper"), mode.damping_ci95_percent or (), strict=False)
        }
        yield _gauge("mode_damping_bound_ratio", "Its 95 % interval.", bounds, "mode", "bound")


def _counts(found: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    return {name: found.count(name) for name in names}


def _gauge(name: str, meaning: str, values: dict[Any, Any], *labels: str) -> GaugeMetricFamily:
    """Return a gauge. The keys of `values` are the value of its one label, or tuples with those of its `labels`."""
    gauge = GaugeMetricFamily(f"distprony_{name}", meaning, labels=labels)
    for key, value in values.items():
        gauge.add_metric([key] if len(labels) == 1 else key, float(value))
    return gauge
