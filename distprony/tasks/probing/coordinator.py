"""A test with a known input, from the first request to the result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Floats, Interval, Span, Texts, ratio
from ...bands import MOST_WAVEFORMS, block_width
from ...coordinator import Engine, bad_input_at
from ...coordinator.modes import joined_shapes, mode_of
from ...coordinator.timeline import Timeline, open_records
from ...errors import InputError
from ...estimation.autoregression import LocalPoles
from ...estimation.checks import CRITERIA, HEAVIEST_PERCENT, REACH, Checks, Intervals, intervals, precision
from ...estimation.pooling import pooled
from ...notes import Code, Note, Reason, prefixed
from ...prony.prediction import frequency_hz
from ...protocol import Failure, Selection
from ...result import Consensus, Mode, Poles, Polynomial, Result, Window, common_fields
from ...result.concerns import judged
from ...result.measured import Oscillation, sidebands
from ...result.parts import FrequencyResponse, Probing, Transfer, as_pairs
from ...result.shapes import sizes_of
from ...settings import as_tuple
from ..oscillations.coordinator import measure, oscillations_of
from ..oscillations.track import gravest_first
from ..ringdown.coordinator import fault_notes
from ..ringdown.options import Settings
from ..ringdown.oscillations import is_at, is_undamped
from ..ringdown.window import requested_span
from .messages import FitInput, Input, SendInput, SendResponses, SendTransfers, Transfers
from .transfer import modal_states, with_bounded_growth

# The radius that holds 95 % of a complex error, in its RMS, if that is known to a few degrees of freedom.
RADIUS = 2.0
CHANNELS_A_PDC = 2
# The input is at rest under this share of its largest step. An oscillation is timed to so many of its cycles.
AT_REST, SLACK_CYCLES = 0.05, 8.0
MOST_POLES = 24


class DrivenModes(NamedTuple):
    """The poles of the fit and their standard errors, in 1/s, with their intervals and checks.

    The first `listed` of them are modes, with the largest share first.
    """

    poles: Complexes
    errors: Complexes
    shares: Floats
    listed: int
    intervals: Intervals
    checks: list[Checks]


def run_test(engine: Engine, settings: Settings) -> Result:
    """Estimate the modes and transfer functions from the response to the channel that `--input` names."""
    notes: list[Note] = []
    timeline = open_records(engine, Selection(), notes)
    engine.stage, span = "Fetching the input", requested_span(timeline, settings)
    holder, _, given = fetch_channel(engine, timeline, "--input", str(settings.input), span)
    if len(given.samples) < 2 or not np.ptp(given.samples):
        raise InputError(
            f"--input {settings.input!r} does not move from {span[0]:g} to {span[1]:g} s. Give the test's signal."
        )
    span = given.start_s, given.start_s + len(given.samples) / given.rate_hz
    if any(settings.selection):
        timeline = open_records(engine, settings.selection, notes).counted_from(timeline.origin)
    rate_hz = min(timeline.slowest_rate_hz, given.rate_hz)
    low, high = settings.band_hz[0], min(settings.band_hz[1], timeline.highest_hz, rate_hz / 2)
    if low >= high:
        raise InputError(f"These records show nothing above {high:g} Hz. Lower --band.")
    window = Window(*span, rate_hz / block_width(rate_hz, high), 0, (low, high), timeline.origin)
    measured = measure(engine, timeline, span, settings.selection, notes, None, settings.limits)

    engine.stage = "Fitting the response to the input"
    signal = given.rate_hz, given.samples, low, high
    requests = [FitInput(settings.selection, span[0] - timeline.offsets[name], *signal) for name in engine.names]
    fits = dict(zip(engine.names, engine.ask_each(requests), strict=True))
    notes += (note for name, fit in fits.items() for note in prefixed(name, fit.notes))
    engine.names = [name for name, fit in fits.items() if fit.channels]
    if not engine.names:
        raise InputError(f"No channel but {given.names[0]!r} is usable. Give the outputs too, or other --channels.")
    found = _judge_poles([poles for fit in fits.values() for poles in fit.autoregressions], window.band_hz)

    engine.stage = "Collecting the residues"
    parts = engine.ask_willing(SendTransfers(found.poles, found.listed)) if found.listed else {}
    refusing = (name for name in engine.names if found.listed and name not in parts)
    notes += (Note(Code.SHAPES_REFUSED, f"{name} does not share these residues.") for name in refusing)
    modes = list(_modes(found, parts, given, settings))
    responses = _responses(engine, found.poles, as_tuple(settings.draw))
    pdcs = engine.pdcs({name: {"channels": fits[name].channels} for name in engine.names})
    notes = list(dict.fromkeys([*fault_notes(engine, timeline.origin, settings), *notes]))
    return Result(
        window=window,
        modes=judged(
            (replace(m, sidebands_hz=sidebands(m.frequency_hz, timeline.nominal_hz)) for m in modes), settings.levels
        ),
        **vars(settings.levels),
        fit_snr_db=None,
        noise_reference=None,
        polynomial=Polynomial((), ()),
        poles=Poles(fitted=as_pairs(found.poles)),
        consensus=Consensus("none", True, 0, ()),
        traffic=engine.traffic,
        pdcs=tuple(pdc for pdc in pdcs if pdc.status != "excluded" or pdc.name != holder),
        settings=settings.to_dict(),
        **common_fields(notes),
        oscillations=gravest_first(
            _excuse_if_driven(oscillation, modes, given, window) for oscillation in oscillations_of(measured.tracks)
        ),
        examined=measured.examined,
        probing=Probing(given.names[0], holder, given.unit, tuple(responses)),
    )


def _judge_poles(autoregressions: Sequence[LocalPoles], band_hz: Interval) -> DrivenModes:
    """Pool the PDCs' autoregressions, keep the distinct poles that the input excites, and check each."""
    found = pooled(autoregressions)
    errors, hertz = found.whole_errors, frequency_hz(found.poles)
    # A pole beside a sharper one would share its residue.
    kept: list[int] = []
    for k in np.flatnonzero((found.excitations > CRITERIA.excitation / 2) & (hertz < 1.15 * band_hz[1])):
        near = REACH * np.hypot(abs(errors[kept]), abs(errors[k])) + abs(found.poles[kept].real) / 4
        if (abs(found.poles[kept] - found.poles[k]) > near).all():
            kept.append(int(k))
    is_listed = (band_hz[0] <= hertz) & (hertz <= band_hz[1])
    is_listed &= np.ptp(intervals(found.poles, REACH * errors).damping_percent, axis=1) < HEAVIEST_PERCENT
    order = np.array(sorted(kept[:MOST_POLES], key=lambda k: (not is_listed[k], -found.shares[k])), dtype=int)
    poles, errors, listed = found.poles[order], errors[order], int(is_listed[order].sum())
    shares = ratio(found.shares[order], found.shares[order[:listed]].sum())
    bounds = intervals(poles, REACH * errors)
    checks = [
        Checks("excitation", found.excitations[order], "at least", CRITERIA.excitation, Reason.NEAR_THE_NOISE),
        Checks("energy_share", shares, "at least", CRITERIA.listed_ambient_share, Reason.VERY_WEAK),
        *precision(poles, bounds, band_hz, replace(CRITERIA, widest_share=CRITERIA.widest_driven_share)),
    ]
    return DrivenModes(poles, errors, shares, listed, bounds, checks)


def _excuse_if_driven(found: Oscillation, modes: list[Mode], given: Input, window: Window) -> Oscillation:
    """Clear the alert and the course of an oscillation that the test itself causes."""
    moved = np.flatnonzero(abs(np.diff(given.samples)) > AT_REST * abs(np.diff(given.samples)).max())
    first_s, last_s = given.start_s + moved[[0, -1]] / given.rate_hz
    slack_s, (low, high) = SLACK_CYCLES / found.frequency_hz, window.band_hz
    is_during = (
        first_s - slack_s < found.start_s and found.peak_s < last_s + slack_s and low < found.frequency_hz < high
    )
    others = (mode for mode in modes if is_undamped(mode) or mode.growing or mode.reason_code == Reason.NOT_DRIVEN)
    if not is_during or any(is_at(mode, found.frequency_hz, window) for mode in others):
        return found
    return replace(found, course="undecided", level="normal")


def _modes(found: DrivenModes, parts: dict[str, Transfers], given: Input, settings: Settings) -> Iterator[Mode]:
    """Yield each listed mode with its transfer residues. Its shape is its swing at its peak during the test."""
    poles, length_s = found.poles[: found.listed], len(given.samples) / given.rate_hz
    shapes = joined_shapes({name: part.residues for name, part in parts.items()}, found.listed)
    errors: Floats = np.hstack([np.zeros((found.listed, 0)), *(part.errors for part in parts.values())])
    heights = 2 * abs(modal_states(with_bounded_growth(poles, length_s), given.samples, given.rate_hz))
    clearest = np.array(
        [ratio(shape.amplitude, error).max(initial=0) for shape, error in zip(shapes, errors, strict=True)]
    )
    # A mode with no clear residue is sustained by something other than the input, unless it grows by itself.
    is_doubted = bool(parts) & (found.intervals.damping_percent[:, 1] >= 0)
    # A steady swing of any cause lends itself to a residue, so one that may be undamped needs twice as much.
    needed = CRITERIA.residue * (1 + (found.intervals.damping_percent[:, 0] <= 0))
    driven = Checks("residue", np.resize(clearest, len(found.poles)), "at least", needed, Reason.NOT_DRIVEN, is_doubted)
    for k, shape in enumerate(shapes):
        # A fit at a pole that is off makes up for it with the residue.
        share = abs(found.errors[k]) / max(abs(poles[k].real), 1 / length_s)
        radii = RADIUS * np.hypot(errors[k], share * shape.amplitude)
        columns = shape.channel, shape.pdc, shape.kind, shape.unit, as_pairs(shape.residue), radii.tolist()
        swing = replace(shape, amplitude=shape.amplitude * heights[:, k].max())
        mode = mode_of(k, found.poles, found.intervals, [*found.checks, driven], swing, found.shares[k], "driven")
        transfer = tuple(map(Transfer, *columns))
        yield replace(mode, transfer=transfer, largest=sizes_of(swing, swing.amplitude, settings.limits))


def _responses(engine: Engine, poles: Complexes, drawn: Texts) -> Iterator[FrequencyResponse]:
    engine.stage = "Fetching frequency responses"
    request = SendResponses(poles, MOST_WAVEFORMS if drawn else CHANNELS_A_PDC, drawn or ("*",))
    for pdc, reply in engine.ask_willing(request).items():
        for k, (name, unit) in enumerate(zip(reply.names, reply.units, strict=True)):
            curves = as_pairs(reply.measured[:, k]), as_pairs(reply.fitted[:, k]), tuple(reply.coherence[:, k].tolist())
            yield FrequencyResponse(name, pdc, unit, tuple(reply.hertz.tolist()), *curves)


def fetch_channel(
    engine: Engine, timeline: Timeline, flag: str, glob: str, span: Span, as_mean: bool = False
) -> tuple[str, str, Input]:
    """Fetch the one channel that a flag's glob names, which is PDC:CHANNEL if several PDCs have the name.

    Return its PDC, its glob at that PDC, and its samples on the common axis.
    """
    able = [name for name in timeline.spans if name not in engine.faults]
    named = {name: glob[len(name) + 1 :] for name in able if glob.startswith(f"{name}:")}
    globs, replies = named, dict[str, Input | Failure]()
    for globs in filter(None, (named, dict.fromkeys(able, glob))):
        spans = {name: (span[0] - timeline.offsets[name], span[1] - timeline.offsets[name]) for name in globs}
        replies = engine.whole_round({name: SendInput(own, *spans[name], as_mean) for name, own in globs.items()})
        if any(isinstance(answer, Failure) or answer.names for answer in replies.values()):
            break
    for name, reply in replies.items():
        if isinstance(reply, Failure) and reply.cause == "bad_input":
            raise bad_input_at(name, reply)
    holders = {name: reply for name, reply in replies.items() if isinstance(reply, Input) and reply.names}
    matches = [repr(f"{name}:{channel}") for name, reply in holders.items() for channel in reply.names]
    if len(matches) > 1:
        raise InputError(f"{flag} {glob!r} matches several channels. Give one, as in {' or '.join(matches[:2])}.")
    if not matches and (refusing := [name for name, reply in replies.items() if isinstance(reply, Failure)]):
        raise InputError(
            f"{flag} {glob!r} must leave its PDC, and is at none that shares waveforms. If it is at "
            f"{' or '.join(refusing)}, ask that owner to allow waveforms."
        )
    if not matches:
        raise InputError(f"No channel matches {flag} {glob!r}. `distprony inspect` lists the names.")
    ((holder, given),) = holders.items()
    return holder, globs[holder], replace(given, start_s=given.start_s + timeline.offsets[holder])
