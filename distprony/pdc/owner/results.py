"""The joint results that a coordinator hands back, kept with this PDC's own shapes."""

import hashlib
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from distprony.errors import InputError
from distprony.files import as_json, make_room, write_whole
from distprony.pdc.replies import BadRequestError
from distprony.pdc.ringdown.window import Window as Conditioned
from distprony.pdc.sources.source import Source
from distprony.protocol.messages import Condition, SendShapes
from distprony.protocol.service import Keep, Kept
from distprony.protocol.sizes import TREND_TERMS
from distprony.result import Band, Mode, Poles, Result, Shape, Window
from distprony.result.events import Detection
from distprony.result.parts import as_complex

KEPT = "joint-*.json"


class Results:
    def __init__(self, folder: Path, most_bytes: float) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}. Give --results a folder that this PDC may write.") from None

    def keep(self, source: Source, coordinator: str, request: Keep) -> Kept:
        """Only what reads as a result is written, under a name that the coordinator does not choose."""
        try:
            document = json.loads(request.document)
            outcome = (Detection if request.is_alarm else Result).from_dict(document, "the result")
        except (ValueError, RecursionError) as error:
            raise BadRequestError(f"the request needs a result: {error}") from None
        if isinstance(outcome, Detection):
            events = (
                replace(each, analysis=each.analysis and _shaped(each.analysis, source, request)) for each in outcome
            )
            outcome, origin = replace(outcome, events=tuple(events)), outcome.origin
        else:
            outcome, origin = _shaped(outcome, source, request), outcome.window.origin
        digest = hashlib.sha256(f"{coordinator} {request.key}".encode()).hexdigest()[:10]
        day = re.sub(r"\D", "", origin or "")[:8]
        name = "-".join(filter(None, ["joint", "alarm" if request.is_alarm else "analysis", day, digest]))
        write_whole(self._folder / f"{name}.json", as_json(outcome.to_dict()))
        make_room(self._folder, KEPT, self._most_bytes)
        return Kept()


def _shaped(result: Result, source: Source, request: Keep) -> Result:
    def own(window: Window, modes: tuple[Mode, ...], poles: Poles) -> tuple[Mode, ...]:
        fitted = as_complex(poles.fitted)
        grid = window.start_s - request.offset_s, window.rate_hz, window.samples, 1, not poles.trend_terms
        try:
            conditioned = Conditioned(source.open(request.selection), Condition(*grid, window.cycle_s))
            found = conditioned.shapes(SendShapes(fitted, poles.trend_terms, len(fitted))).residues
        except (ValueError, IndexError):  # a stream has forgotten the window, or nothing was usable in it
            return modes
        columns = (request.pdc,) * len(found.names), found.names, found.kinds, found.units
        residues = (found.values[abs(fitted - mode.pole).argmin()] for mode in modes)
        shapes = (Shape(*columns, abs(each), np.angle(each, deg=True)) for each in residues)
        return tuple(replace(mode, shape=shape) for mode, shape in zip(modes, shapes, strict=True))

    def of_band(band: Band) -> Band:
        fitted = tuple((mode.pole.real, mode.pole.imag) for mode in band.modes)
        return Band(band.window, own(band.window, band.modes, Poles(fitted=fitted, trend_terms=TREND_TERMS)))

    modes = own(result.window, result.modes, result.poles) if result.modes else ()
    return replace(result, modes=modes, other_bands=tuple(map(of_band, result.other_bands)))
