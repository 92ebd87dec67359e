"""Making the modes that are reported from the estimated poles: their checks, shapes and sizes, and notes on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Complexes, Flags, ratio
from ...coordinator.modes import joined_shapes, mode_of, tentative
from ...estimation.checks import Checks, intervals, oscillating, student_reach
from ...estimation.likelihood import Likelihood
from ...notes import Code, Note, Reason
from ...prony.descent import as_poles, inverse
from ...prony.gic import ranked
from ...prony.prediction import damping_percent, frequency_hz
from ...prony.residues import PEAK_TIMES, fit_snr_db, peak_amplitudes
from ...result import Mode, Modes, NoiseReference, Shape, Size, Window
from ...result.shapes import shape_of, sizes_of
from ...units import Limit
from .estimator import Estimate, akin
from .estimator.status import Statuses, candidates, in_band, judge
from .messages import SendShapes, SendSizes, Sizes
from .options import Settings
from .rounds import DistributedFitter

# Poles that beat less often than this in the window may cancel each other, or share one swing between them.
BEATS = 2.0
POOR_FIT_DB = 3.0
FEW_CYCLES = 3.0
# An amplitude that changes by less than this over the window is steady.
STEADY = 0.25


@dataclass(frozen=True)
class JudgedModes:
    """The modes of one window, the most energetic first. `dropped` has the reason for each unused channel, by PDC."""

    modes: Modes = ()
    fit_snr_db: float | None = None
    noise: NoiseReference | None = None
    dropped: dict[str, dict[str, str]] = field(default_factory=dict)
    second_disturbance_s: float | None = None


def report_modes(
    fitter: DistributedFitter,
    estimate: Estimate,
    settings: Settings,
    window: Window,
    highest_hz: float,
    notes: list[Note],
) -> JudgedModes:
    """Judge the estimated poles, and collect the shapes and sizes of those that are listed.

    The records show nothing true above `highest_hz`.
    """
    engine, fit, poles = fitter.engine, estimate.fit, estimate.poles
    statuses, estimator = judge(estimate, window.band_hz), settings.used_estimator
    if estimator == "prony":
        directions = Checks("directions", np.ones(len(poles)), "at least", 2.0, Reason.FORWARD_FIT_ONLY)
        statuses = statuses._replace(listed=candidates(estimate, window.band_hz), checks=[directions])
    bounds, model = (statuses.intervals, estimate.model) if estimator == "ml" else (None, estimator)
    snr = fit_snr_db(fit.signal_energy, fit.cost)
    notes.extend(_window_notes(estimate, statuses, snr, window, highest_hz))
    if bounds and estimate.is_complete:
        notes.extend(_outlying_pdc_notes(estimate, statuses.confirmed, engine.names))

    # The listed poles come first, and then those that bear on their sizes. Only these have their shapes sent.
    sums = _bounding_sums(estimate)
    is_needed = sums[statuses.listed].any(axis=(0, 1))
    order = np.lexsort((-estimate.shares, ~is_needed, ~statuses.listed))
    listed, needed = order[: statuses.listed.sum()], order[: is_needed.sum()]
    sums = sums[listed][..., needed]

    engine.stage = "Collecting the shapes"
    parts = engine.ask_willing(SendShapes(fitter.window, fit.poles[order], fit.model.trend_terms, len(needed)))
    keeping = [name for name in engine.names if name not in parts]
    notes.extend(Note(Code.SHAPES_REFUSED, f"{name} does not share these mode shapes.") for name in keeping)
    request = SendSizes(fitter.window, fit.poles[order], fit.model.trend_terms, sums.astype(float))
    regional = engine.ask_willing(dict.fromkeys(keeping, request)) if keeping and len(listed) else {}
    shapes = joined_shapes({name: part.residues for name, part in parts.items()}, len(needed))
    residues = np.hstack([np.zeros((len(needed), 0)), *(part.residues.values for part in parts.values())])

    timed = [k for k, pdc in enumerate(shapes[0].pdc) if pdc not in engine.lags] if shapes and engine.lags else []
    ranking = [k for k in ranked(fit.model, fit.gram, window.band_hz) if k in listed]
    shares, modes = estimate.shares / (estimate.shares[listed].sum() or 1.0), dict[int, Mode]()
    for row, k in enumerate(listed.tolist()):
        shape, is_joined = shapes[row], estimate.leaders[needed] == k
        if is_joined.sum() > 1:
            shape = _joint_shape(shape, poles[k], fit.poles[needed][is_joined], residues[is_joined], fit.model.time[-1])
        peaks = peak_amplitudes(fit.poles[needed], residues, fit.model.time[-1], sums[row])
        modes[k] = replace(
            mode_of(k, poles, bounds, statuses.checks, shape.taken(timed) if engine.lags else shape, shares[k], model),
            largest=_with_regional(sizes_of(shape, peaks, settings.limits), row, regional, settings.limits),
            gic_rank=ranking.index(k) + 1,
            roots=fitter.roots.of_pair(estimate.evidence.root_pairs[k]),
        )
    every = (*modes.values(), *_unresolved(estimate, modes, window))
    notes.extend(_source_notes(every, fit.model.length_s))

    before_s = fitter.prediction.before_s if fitter.prediction and estimate.model == "autoregression" else 0.0
    noise = NoiseReference("pre-event", before_s) if before_s else NoiseReference("residual", fit.model.length_s)
    dropped = {name: dict(zip(part.dropped, part.dropped_because, strict=True)) for name, part in parts.items()}
    return JudgedModes(every, snr, noise, dropped, _second_disturbance_s(estimate, window))


def _bounding_sums(estimate: Estimate) -> Flags:
    """Return poles x 2 x poles: for each, the close poles of its own shape, and all close poles.

    Both sums have the poles that only describe its drift.
    """
    fit, numbers = estimate.fit, np.arange(len(estimate.poles))
    is_joined = (estimate.leaders == numbers[:, None]) | (numbers == numbers[:, None])
    is_near = abs(fit.poles.imag[:, None] - fit.poles.imag) * fit.model.length_s < 2 * np.pi * BEATS
    is_near &= oscillating(fit.poles)
    return np.stack([is_joined | (is_near & akin(fit, estimate.criteria)), is_joined | is_near], axis=1)


def _joint_shape(shape: Shape, pole: complex, members: Complexes, residues: Complexes, length_s: float) -> Shape:
    """Fit a drifting mode's one pole to the sum of the poles that describe it, whose residues are poles x channels."""
    time = np.linspace(0, length_s, PEAK_TIMES)
    wave = np.exp(pole * time)
    joint = wave.conj() @ np.exp(np.outer(time, members)) @ residues / np.vdot(wave, wave)
    return replace(shape, amplitude=abs(joint), phase_deg=np.angle(joint, deg=True))


def _with_regional(
    sizes: tuple[Size, ...], row: int, replies: Mapping[str, Sizes], limits: Sequence[Limit]
) -> tuple[Size, ...]:
    """Take in the sizes of the PDCs that keep their shapes, which name no channel."""
    regional = [
        Size("", name, kind, unit, peak)
        for name, reply in replies.items()
        for kind, unit, peak in zip(reply.kinds, reply.units, reply.peaks[row].tolist(), strict=True)
    ]
    both = shape_of([*sizes, *regional]) if regional else None
    return sizes_of(both, both.amplitude, limits) if both else sizes


def _unresolved(estimate: Estimate, modes: dict[int, Mode], window: Window) -> Iterator[Mode]:
    """Yield the other readings of a host mode's oscillation. Each has its host's shape, and no energy of its own."""
    for pole, error, host in estimate.unresolved:
        poles = np.array([pole])
        if host in modes and in_band(poles, window.band_hz, window.rate_hz)[0]:
            bounds = intervals(poles, student_reach(np.array([error]), estimate.freedom[[host]]))
            mode = mode_of(0, poles, bounds, [], modes[host].shape, 0.0, estimate.model)
            yield replace(
                tentative(mode, Reason.UNRESOLVED), gic_rank=modes[host].gic_rank, largest=modes[host].largest
            )


def _second_disturbance_s(estimate: Estimate, window: Window) -> float | None:
    """Return the time at which a second disturbance starts inside the window, if one does."""
    leap = estimate.evidence.leap
    return window.start_s + leap.place * window.length_s if leap.is_disturbance else None


def _window_notes(
    estimate: Estimate, statuses: Statuses, fit_snr_db: float, window: Window, highest_hz: float
) -> Iterator[Note]:
    """Yield the warnings on a window and its poles. The records show nothing true above `highest_hz`."""
    evidence, poles, shown, confirmed = estimate.evidence, estimate.poles, statuses.listed, statuses.confirmed
    hertz, clear, length_s = frequency_hz(poles), estimate.stands_out, evidence.fit.model.length_s
    if (time_s := _second_disturbance_s(estimate, window)) is not None:
        yield Note(
            Code.SECOND_DISTURBANCE,
            f"The window holds a second disturbance near {time_s:.1f} s, "
            "so no mode is confirmed. End it before that, or start it after.",
        )
    aliased = evidence.alias_share >= 0.5
    outside = ~in_band(poles, window.band_hz, window.rate_hz) & (hertz * length_s > FEW_CYCLES)
    strong = evidence.fit.own_energy > 1e-3 * evidence.fit.signal_energy
    for k in np.flatnonzero(clear & strong & (aliased | outside) & (damping_percent(poles) < 10)):
        true_hz = evidence.alias_hz[k] if aliased[k] else hertz[k]
        kind = "a growing oscillation" if poles[k].real * length_s > STEADY else "an oscillation"
        side = "above" if true_hz > window.band_hz[0] else "below"
        if true_hz <= highest_hz:
            yield Note(
                Code.OUTSIDE_BAND, f"There is {kind} near {true_hz:.2f} Hz, {side} the band. Widen --band to see it."
            )
    for k in np.flatnonzero(confirmed & _is_sustained(poles, length_s)):
        yield Note(
            Code.SUSTAINED,
            f"The oscillation at {hertz[k]:.3f} Hz is sustained, so it may be forced and not a mode of the grid.",
        )
    for k in np.flatnonzero(shown & (hertz * length_s < FEW_CYCLES)):
        yield Note(
            Code.FEW_CYCLES,
            f"The window holds too few cycles at {hertz[k]:.2f} Hz ({hertz[k] * length_s:.1f}). Lengthen it.",
        )
    drift_hz = abs(estimate.drifts.imag) / (2 * np.pi)
    for k in np.flatnonzero(shown & clear & (estimate.drifts != 0)):
        yield Note(
            Code.DRIFTING,
            f"The mode at {hertz[k]:.3f} Hz drifts by {drift_hz[k]:.2g} Hz RMS, as in a large swing. "
            "Its figures are means, and its intervals include the drift.",
        )
    if shown.any() and fit_snr_db < POOR_FIT_DB:
        yield Note(
            Code.POOR_FIT,
            f"The fit is poor: it leaves more than half of the signal unexplained (SNR {fit_snr_db:.1f} dB).",
        )


def _source_notes(modes: Sequence[Mode], length_s: float) -> Iterator[Note]:
    """Suggest `locate` if a confirmed mode grows or lasts, unless the channels are known not to allow it."""
    for mode in modes:
        if not (mode.is_confirmed and (mode.growing or _is_sustained(np.array(mode.pole), length_s))):
            continue
        kinds = set(mode.shape.kind)
        can_pair = "voltage" in kinds and ("current_angle" in kinds or {"active_power", "reactive_power"} <= kinds)
        if can_pair or not kinds:
            yield Note(Code.CAN_LOCATE, "`distprony locate` on the same sources looks for the oscillation's source.")
            return


def _is_sustained(poles: Complexes, length_s: float) -> Flags:
    return (abs(poles.real) * length_s < STEADY) & (abs(damping_percent(poles)) < 0.5)


def _outlying_pdc_notes(estimate: Estimate, confirmed: Flags, names: list[str]) -> Iterator[Note]:
    """Yield a note on each PDC without which a confirmed mode would lie outside its interval.

    The estimate without a PDC is one Gauss-Newton step from the sums of the others.
    """
    fit = estimate.fit
    if len(names) < 2 or not confirmed.any():
        return
    error = abs(estimate.errors)
    bound = as_poles(np.diag(fit.covariance), fit.poles)
    for name, part in zip(names, fit.parts, strict=True):
        others = Likelihood(fit.model, fit.cost, fit.scores - part.scores, fit.gram - part.gram)
        covariance = inverse(others.information)
        shift = abs(as_poles(covariance @ (others.score - others.information @ fit.covariance @ fit.score), fit.poles))
        # The less the others see of a mode, the further chance alone moves their estimate.
        widening = abs(as_poles(np.diag(covariance), fit.poles)) / abs(bound) - 1
        moved = shift > error * np.maximum(1.8, 2.6 * np.sqrt(widening.clip(0)))
        moved &= widening < 20
        # Or the fit has given this PDC a pole of its own, beside the one that all the others see.
        own_share = 1 - ratio(others.pseudo_energy, fit.pseudo_energy)
        private = confirmed & (own_share > 0.6) & (len(names) > 2)
        twins = abs(fit.poles.imag[:, None] - fit.poles[private].imag) * fit.model.length_s < np.pi
        moved |= (own_share < 0.2) & twins.any(axis=1)
        for k in np.flatnonzero(confirmed & moved):
            yield Note(
                Code.PDC_DISAGREES,
                f"{name} alone moves the mode at {frequency_hz(fit.poles)[k]:.3f} Hz beyond its interval. "
                "It may see a local mode, or have a clock or a filter unlike the others'.",
            )
