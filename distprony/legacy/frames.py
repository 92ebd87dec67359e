"""Frames of protocol 1, whose fields go by position, as frames of protocol 2 and back."""

from itertools import chain, repeat
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.notes import Code
from distprony.protocol import wire
from distprony.protocol.messages import EXCLUDING, NAMED_WAVEFORMS
from distprony.protocol.sizes import INNOVATION_BINS
from distprony.protocol.wire import Frame, MalformedMessageError

Fields = dict[str, Any]
VERSION = 1
# 0.1 refuses a field that it does not know. So those after a bar are sent only if the analysis' id starts with this.
TAKES_ADDITIONS = "+"
# A glob that starts with this leaves channels out. No name holds it, so 0.1 passes it over.
LEFT_OUT = "\0"
# 0.2 counts in seconds whatever the band, and refuses to look further back than this.
LONGEST_BEFORE_S = 240.0

_DESCRIBED = "start_s end_s rate_hz epoch_s stamped channels warnings {} | codes is_current unmatched nearest"
_SHAPES = "{0}.names {0}.kinds {0}.units {0}.values dropped dropped_because "
_WAVEFORMS = "names units differenced measured fitted record record_missing record_start_s record_rate_hz "
REQUESTS_OF_0_1 = {
    "Hello": "",
    "Release": "",
    "Describe": "selection",
    "FindDisturbance": "start_s end_s",
    "Condition": "start_s rate_hz count order raw",
    "Gradient": "coefficients",
    "Proximal": "target penalty",
    "SendFactor": "order",
    "SolveStacked": "order",
    "PseudoEnergies": "forward reflected",
    "PredictionCost": "coefficients directions",
    "FitPoles": "samples poles trend_terms curvature_penalty reweight scan",
    "MeasureNoise": "samples poles trend_terms coefficients stretches stride gap",
    "SendShapes": "poles trend_terms modes",
    "SendWaveforms": "samples poles trend_terms channels",
    "Watch": "selection highest_hz after_s until_s",
    "SendTrace": "seconds",
}
REQUESTS_OF_0_2 = {
    "Predict": "highest_hz before_s | groups",
    "SendChannels": "samples poles trend_terms channels globs",
    "SurveyAmbient": "selection highest_hz start_s end_s",
    "PredictAmbient": "line_hz",
    "SendAmbientShapes": "poles",
    "PairChannels": "selection bus_map base_mva",
    "SendSpectrogram": "centres_s block_s points",
    "SendFlows": "counts blocks",
    "SendNetFlows": "counts blocks region counted",
}
REPLIES = {
    "Identity": "name instance",
    "Failure": "cause detail",
    "Description": _DESCRIBED.format(""),
    "Disturbance": "ringing_s strength | spreads abrupt calm_before risen_s falling_s",
    "WindowSummary": "channels curvature warnings | codes",
    "Vectors": "values",
    "Factor": "upper",
    "Energies": "forward reflected",
    "PredictionSums": "cost score information",
    "Predictions": "counts poles errors shares excitations before_s load_noise was_white was_oscillating | innovations",
    "FitSums": "signal_energy residual_energy scores gram spectra | artefact_energy",
    "NoiseSums": "along_shapes powers spectra reference_scores reference_energies reference_missing "
    "alias_energy alias_hz prediction_errors | artefacts",
    "Shapes": _SHAPES.format("residues"),
    "Waveforms": _WAVEFORMS,
    "Channels": _WAVEFORMS + "kinds bridged",
    "Watched": _DESCRIBED.format("live more indices"),
    "Trace": "channel unit points",
    "Survey": "channels sound_s spectrum line_hz prominence warnings | codes",
    "AmbientShapes": _SHAPES.format("residues") + "swings",
    "Pairing": "terminals unpaired mapped",
    "Spectrogram": "decibels warnings | codes",
    "Flows": _SHAPES.format("largest")
    + "terminals buses far_buses circuits directions reversed generators flows errors mw mvar",
    "NetFlows": "regions far_regions flows errors has_reversed",
}
LAYOUTS = REQUESTS_OF_0_1 | REQUESTS_OF_0_2 | REPLIES
# `coordinator` asks a PDC of 0.1 for its clearest channels in its own way.
ABILITIES_OF_0_1 = (*REQUESTS_OF_0_1, "SendChannels")
ABILITIES_OF_0_2 = (*REQUESTS_OF_0_1, *REQUESTS_OF_0_2, EXCLUDING, NAMED_WAVEFORMS)
# What protocol 1 has a place for, and protocol 2 may not send.
UNUSED: Fields = {"stretches": 0, "stride": 1, "gap": 1, "dropped": (), "dropped_because": (), "is_current": True}
UNUSED |= {"before_s": 0.0, "load_noise": 0.0, "was_white": False, "was_oscillating": False, "innovations": None}


def request_for_old(request: Frame, is_of_0_1: bool) -> Frame:
    kind = "SendWaveforms" if request.kind == "SendChannels" and is_of_0_1 else request.kind
    fields = dict(request.fields)
    if kind == "Predict":
        fields["before_s"] = min(fields["before_s"], LONGEST_BEFORE_S)
    if "selection" in fields:
        globs, left_out = fields["selection"]["globs"], [LEFT_OUT + glob for glob in fields["selection"]["exclude"]]
        fields["selection"] = (*(globs or "*"), *left_out) if left_out else globs
    return _by_position(request._replace(analysis=TAKES_ADDITIONS + request.analysis, kind=kind), fields)


def request_from_old(request: Frame) -> Frame:
    fields = _by_name(request)
    if "selection" in fields:
        given = fields["selection"]
        left_out = tuple(glob.removeprefix(LEFT_OUT) for glob in given if glob.startswith(LEFT_OUT))
        fields["selection"] = {"globs": tuple(g for g in given if not g.startswith(LEFT_OUT)), "exclude": left_out}
    kind = {"SendWaveforms": "SendChannels", "MeasureNoise": "MeasureNoiseAndReference"}.get(request.kind, request.kind)
    return request._replace(version=wire.VERSION, kind=kind, fields={"globs": ("*",), "groups": 1} | fields)


def reply_for_old(reply: Frame, request: Frame) -> Frame:
    """`request` is as its coordinator sent it."""
    fields = dict(reply.fields)
    kinds = {"AmbientPoles": "Predictions", "NoiseAndReferenceSums": "NoiseSums"}
    kinds |= {"Channels": "Waveforms"} if request.kind == "SendWaveforms" else {}
    if "unsteadiness" in fields:
        fields["excitations"] = fields["unsteadiness"]
    if "notes" in fields:
        fields |= {
            key: [note[part] for note in fields["notes"]] for key, part in (("warnings", "text"), ("codes", "code"))
        }
    if "unmatched" in fields:
        nearest = dict(zip(fields["unmatched"], fields["nearest"], strict=True))
        fields["unmatched"] = [glob for glob in request.fields[0] if glob.removeprefix(LEFT_OUT) in nearest]
        fields["nearest"] = [nearest[glob.removeprefix(LEFT_OUT)] for glob in fields["unmatched"]]
    return _by_position(reply._replace(kind=kinds.get(reply.kind, reply.kind)), fields)


def reply_from_old(reply: Frame, request: Frame) -> Frame:
    """`request` is as protocol 2 has it."""
    kind, fields = reply.kind, _by_name(reply)
    if "warnings" in fields:
        codes = chain(fields.get("codes", ()), repeat(str(Code.UNCODED)))
        fields["notes"] = tuple(
            {"code": code, "text": text} for text, code in zip(fields["warnings"], codes, strict=False)
        )
    match kind:
        case "Description" | "Watched":
            fields["abilities"] = ABILITIES_OF_0_2 if fields.get("is_current") else ABILITIES_OF_0_1
            fields["unmatched"] = tuple(glob.removeprefix(LEFT_OUT) for glob in fields.get("unmatched", ()))
            fields.setdefault("nearest", ())
        case "Predictions" if request.kind == "PredictAmbient":
            kind, fields["unsteadiness"] = "AmbientPoles", fields["excitations"]
        case "Predictions" if request.kind == "Predict":
            fields["innovations"] = fields.get("innovations") or _zeros((request.fields["groups"], INNOVATION_BINS))
        case "FitSums":
            fields.setdefault("artefact_energy", 0.0)
        case "NoiseSums" if request.kind == "MeasureNoise":
            fields.setdefault("artefacts", _zeros(request.fields["poles"][0]))
        case "Waveforms" if request.kind == "SendChannels":
            names = fields["names"]
            kind, fields["kinds"] = "Channels", ("",) * len(names)
            fields["bridged"] = _zeros((request.fields["samples"], min(len(names), request.fields["channels"])))
    return reply._replace(version=wire.VERSION, kind=kind, fields=fields)


def _by_position(frame: Frame, fields: Fields) -> Frame:
    required, _, additions = LAYOUTS[frame.kind].partition("|")
    names = (required + additions if frame.analysis.startswith(TAKES_ADDITIONS) else required).split()
    flat = UNUSED | fields
    for name, record in fields.items():
        if isinstance(record, dict):
            flat |= {f"{name}.{part}": value for part, value in record.items()}
    return frame._replace(version=VERSION, fields=[flat[name] for name in names])


def _by_name(frame: Frame) -> Fields:
    if frame.kind not in LAYOUTS:
        raise MalformedMessageError(f"no message is called {frame.kind[:40]!r}")
    required, _, additions = LAYOUTS[frame.kind].partition("|")
    if type(frame.fields) is not tuple or len(frame.fields) < len(required.split()):
        raise MalformedMessageError(f"{frame.kind} lacks some of its {len(required.split())} fields")
    fields: Fields = {}
    for name, value in zip((required + additions).split(), frame.fields, strict=False):
        if name in ("selection", "warnings", "codes", "unmatched", "names"):  # these are taken apart before any check
            _check_texts(value, f"{frame.kind}: {name}")
        record, _, part = name.rpartition(".")
        (fields.setdefault(record, {}) if record else fields)[part] = value
    return fields


def _check_texts(value: Any, place: str) -> None:
    if type(value) is not tuple or not all(type(item) is str for item in value):
        raise MalformedMessageError(f"{place}: not a list of texts")


def _zeros(shape: tuple[int, ...]) -> Any:
    return wire.codec(Floats)[0](np.zeros(shape))
