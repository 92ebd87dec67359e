"""From recorded samples to the window that is analysed: repaired, resampled, detrended and weighted.

The record just before a window is prepared here too, as a sample of its noise.

Every step treats each channel on its own, so how channels are dealt to PDCs changes nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Flags, Floats, less_trend, polynomials
from ..bands import TREND_TERMS
from ..errors import InputError
from ..notes import Code, codes
from . import Channel, Recording, of_kind, outliers
from .angles import unwrap
from .outliers import bridge, bridge_straight, faultless, roughness
from .resample import block_means

FEW_CHANNELS = 64
LONGEST_GAP_CYCLES = 2.0
MOST_MISSING = 0.25
SMOOTH = "frequency", "speed"
# Until a fit shows its residual, no channel is trusted to be cleaner than this share of its swing.
NOISE_FLOOR = 0.05
# A solver's steps that are fewer than this a cycle are interpolated with an error of about this share of the swing.
COARSE_STEPS, RESAMPLING_ERROR = 25.0, 0.03
# Steps or bends that are exactly nil in this share of a channel are no accident.
MOSTLY = 0.4
# A limit is reached by this many runs of equal samples, each of them this long.
FEWEST_PLATEAUS, SHORTEST_PLATEAU = 2, 3
# An error below this share of the swing is not worth a mention.
HARMLESS = 1e-3
# A channel drifts if this share of its detrended energy lies in the next few polynomials.
DRIFT_TERMS, DRIFT_SHARE = 4, 0.7


@dataclass(frozen=True)
class Grid:
    """An even grid of `count` samples at `rate_hz` from `start_s`, on a recording's own time axis.

    `cycle_s` is the cycle of the band that is analysed.
    """

    start_s: float
    rate_hz: float
    count: int
    cycle_s: float = 1.0

    @property
    def end_s(self) -> float:
        """The time one step past the last sample."""
        return self.start_s + self.count / self.rate_hz


def without_faults(recording: Recording) -> Floats:
    """Return samples x channels with angles unwrapped, and with NaN for spikes."""
    suspects = np.flatnonzero(roughness(recording.samples).is_abrupt)
    plain = [
        k for k in suspects.tolist() if not (recording.channels[k].is_angle or recording.channels[k].kind == "unknown")
    ]
    suspects = np.setdiff1d(suspects, np.array(plain, int)[faultless(recording.samples[:, plain].T)])
    samples = recording.samples.copy() if len(suspects) else recording.samples
    for index in suspects:
        samples[:, index] = cleaned(samples[:, index], recording.channels[index])
    return samples


def continuous(recording: Recording) -> tuple[Floats, Floats]:
    """Return samples x channels cleaned and bridged, and the share of the channels that was missing at each sample."""
    missing = np.isnan(samples := without_faults(recording))
    for index in np.flatnonzero(missing.any(axis=0)):
        samples[:, index] = 0 if missing[:, index].all() else bridge_straight(samples[:, index])
    return samples, missing.sum(axis=1) / max(samples.shape[1], 1)


def reference_components(recording: Recording, grid: Grid, differenced: Flags, mix: Floats) -> tuple[Floats, Floats]:
    """Return mixtures of the cleaned channels on a grid, and the share that was missing at each of its samples.

    `mix` is channels x components, and the mixtures are grid samples x components. Channels are `differenced` as the
    window's are, so the recording must reach one block beyond the grid. Many channels are mixed first, and looked at
    singly only if a mixture is faulty.
    """
    if len(mix) > FEW_CHANNELS:
        groups = np.unique(differenced)
        with np.errstate(invalid="ignore", over="ignore"):
            mixed = (np.vstack([mix.T * (differenced == group) for group in groups]) @ recording.samples.T).T
        if not roughness(mixed).is_abrupt.any():
            blocks, missing = _moved_to_grid(mixed, np.zeros(len(mixed)), recording, grid, groups.repeat(mix.shape[1]))
            return np.sum(np.hsplit(blocks, len(groups)), axis=0), missing
    samples, missing = _moved_to_grid(*continuous(recording), recording, grid, differenced)
    return samples @ mix, missing


def _moved_to_grid(
    samples: Floats, missing: Floats, recording: Recording, grid: Grid, differenced: Flags
) -> tuple[Floats, Floats]:
    """Average samples x channels and their missing shares onto the grid, and difference the channels so marked."""
    first, width = recording.position(grid.start_s), recording.rate_hz / grid.rate_hz
    blocks = block_means(samples, first, width, grid.count + 1)
    blocks = np.where(differenced, np.diff(blocks, axis=0) * grid.rate_hz, blocks[:-1] - blocks[0])
    return blocks, block_means(missing[:, None], first, width, grid.count)[:, 0].clip(0, 1)


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A window that is ready for analysis, with what was found wrong in it.

    `with_trend` is grid samples x channels, in the channels' units, and `samples` is the same less its trend. They come
    from the repaired samples in `native`. A `differenced` channel holds its change a second, from each sample to the
    next. `weights` has one over each channel's expected error, and `artefacts` the RMS error that it has beside its
    noise.

    `columns` says which of the recording's channels were kept. `dropped` and `imperfect` give reasons by channel name,
    and `repaired` counts the samples that were bridged.
    """

    samples: Floats
    with_trend: Floats
    weights: Floats
    artefacts: Floats
    differenced: Flags
    native: Recording
    columns: list[int]
    dropped: dict[str, str] = field(default_factory=dict)
    imperfect: dict[str, str] = field(default_factory=dict)
    repaired: int = 0


@dataclass(eq=False)
class _Repair:
    """Samples x channels with their faults bridged, and the RMS `noise` and `artefacts` of each channel.

    `hopeless` and `imperfections` give reasons by column, and `bridged` counts the samples that were filled in.
    """

    samples: Floats
    noise: Floats
    artefacts: Floats
    hopeless: dict[int, str]
    imperfections: dict[int, str] = field(default_factory=dict)
    bridged: int = 0


def cleaned(values: Floats, channel: Channel) -> Floats:
    """Return one channel's samples unwrapped, with NaN for its spikes."""
    values = np.where(np.isfinite(values), values, np.nan)
    if np.isnan(values).all():
        return values
    values = unwrap(values, channel)
    values[outliers.spikes(bridge_straight(values))] = np.nan
    return values


def condition(recording: Recording, grid: Grid) -> Conditioned:
    """Repair, resample, detrend and weight a recording's samples on a grid. Channels beyond repair are dropped."""
    # Differencing takes one block more, where the record has it.
    longer = Grid(grid.start_s, grid.rate_hz, grid.count + 1)
    if recording.position(longer.end_s) > len(recording.samples):
        longer = grid
    recorded = recording.between(longer.start_s, longer.end_s)
    repair = _repaired(recorded, len(recorded.between(grid.start_s, grid.end_s).samples), grid.cycle_s)
    blocks = _on_grid(repair.samples, recorded, longer)
    samples = detrended(blocks[: grid.count])
    swing = _rms(samples)
    for index in np.flatnonzero(swing <= 1e-12 * abs(blocks[0]) + 1e-140).tolist():
        repair.hopeless.setdefault(index, "flat")
    columns = np.delete(np.arange(len(swing)), list(repair.hopeless)).tolist()
    if repair.hopeless:
        blocks, samples, swing = blocks[:, columns], samples[:, columns], swing[columns]
    noise = repair.noise[columns] * np.sqrt(grid.rate_hz / recorded.rate_hz)
    artefacts, with_trend = repair.artefacts[columns], blocks[: grid.count]
    if recorded.rate_hz * grid.cycle_s < COARSE_STEPS and Code.RESAMPLED in codes(recorded.notes):
        artefacts = np.maximum(artefacts, RESAMPLING_ERROR * swing)

    # Differencing keeps every pole, and whitens a wander that would swamp the modes in a least-squares fit.
    # A frequency's fall after a trip is smooth, and the trend's further terms follow it at no cost in noise.
    differenced = drifting(samples, swing) & (longer != grid)
    differenced[differenced] = [recorded.channels[columns[k]].kind not in SMOOTH for k in np.flatnonzero(differenced)]
    if differenced.any():
        with_trend = np.where(differenced, np.diff(blocks, axis=0) * grid.rate_hz, with_trend)
        samples[:, differenced] = detrended(with_trend[:, differenced])
        swing[differenced] = _rms(samples[:, differenced])
        noise, artefacts = np.where(differenced, np.sqrt(2) * grid.rate_hz, 1) * [noise, artefacts]

    native = Recording(repair.samples, recorded.rate_hz, recorded.channels, recorded.start_s)
    names = [channel.name for channel in recorded.channels] if repair.hopeless or repair.imperfections else []
    return Conditioned(
        samples=samples,
        with_trend=with_trend,
        weights=1 / np.sqrt(np.minimum(noise, swing) ** 2 + artefacts**2 + (NOISE_FLOOR * swing) ** 2),
        artefacts=artefacts,
        differenced=differenced,
        native=native.between(grid.start_s, grid.end_s).columns(columns),
        columns=columns,
        dropped={names[index]: reason for index, reason in sorted(repair.hopeless.items())},
        imperfect={names[k]: kind for k, kind in repair.imperfections.items() if k not in repair.hopeless},
        repaired=repair.bridged,
    )


def unconditioned(recording: Recording, grid: Grid) -> Conditioned:
    """Return the samples as recorded, block-averaged only if the grid asks for another rate."""
    recorded = recording.between(grid.start_s, grid.end_s)
    if len(missing := np.argwhere(~np.isfinite(recorded.samples))):
        row, column = missing[0]
        raise InputError(
            f"channel {recorded.channels[column].name!r} has no sample at "
            f"{recorded.start_s + row / recorded.rate_hz:.3f} s, and --raw bridges nothing. "
            "Drop --raw, or choose a window without gaps."
        )
    count, samples = len(recorded.channels), _on_grid(recorded.samples, recorded, grid)
    differenced = np.zeros(count, dtype=bool)
    return Conditioned(samples, samples, np.ones(count), np.zeros(count), differenced, recorded, list(range(count)))


def _repaired(recorded: Recording, count: int, cycle_s: float) -> _Repair:
    """Bridge the faults of every channel. Only the first `count` samples, the window's, can make one hopeless."""
    is_abrupt, is_still, noise = roughness(recorded.samples)
    suspect = is_abrupt | is_still
    statuses = dict.fromkeys(of_kind(recorded.channels, "status"), "status")
    repair = _Repair(
        recorded.samples.copy() if suspect.any() else recorded.samples, noise, np.zeros_like(noise), statuses
    )
    for index in np.flatnonzero(suspect).tolist():
        values = cleaned(recorded.samples[:, index], recorded.channels[index])
        if reason := statuses.get(index) or _beyond_repair(
            values[:count], recorded.rate_hz, LONGEST_GAP_CYCLES * cycle_s
        ):
            repair.hopeless[index], repair.samples[:, index], noise[index] = reason, 0, 0
            continue
        if found := imperfection(values[~np.isnan(values)]):
            repair.imperfections[index], repair.artefacts[index] = found
        if not np.array_equal(values, recorded.samples[:, index]):
            repair.bridged += int(np.isnan(values[:count]).sum())
            repair.samples[:, index] = bridge(values, recorded.rate_hz * cycle_s)
            noise[index] = roughness(repair.samples[:, [index]]).noise[0]
    return repair


def _beyond_repair(values: Floats, rate_hz: float, longest_gap_s: float) -> str | None:
    """Return why a channel with NaN for its faults cannot be used, or None if it can."""
    missing = np.isnan(values)
    if missing.all():
        return "dead"
    if np.nanmin(values) == np.nanmax(values):
        return "flat"
    if missing.mean() > MOST_MISSING:
        return f"over {MOST_MISSING:.0%} missing"
    if any(last - first > longest_gap_s * rate_hz for first, last in outliers.runs(missing)):
        return f"a gap over {longest_gap_s:.3g} s"
    return None


def _on_grid(samples: Floats, recorded: Recording, grid: Grid) -> Floats:
    return block_means(samples, recorded.position(grid.start_s), recorded.rate_hz / grid.rate_hz, grid.count)


def _rms(samples: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", samples, samples) / len(samples))


def imperfection(values: Floats) -> tuple[str, float] | None:
    """Return the kind and the RMS of the largest error that an instrument or a historian left in one channel.

    The channel has no gaps, and the answer is None if the error is harmless. Such an error follows the signal, so a fit
    would take it for modes. Once its size is known it counts as a noise floor.
    """
    steps = np.diff(values)
    if np.count_nonzero(steps) < 3:
        return None
    resolution = _resolution(values)
    errors = {
        "rounded": _rounding_error(steps, resolution),
        "held": _holding_error(steps, resolution),
        "interpolated": _interpolation_error(steps, resolution),
        "clipped": _clipping_error(values, resolution),
    }
    kind, error = max(errors.items(), key=lambda item: item[1])
    return (kind, error) if error > HARMLESS * detrended(values).std() else None


def _resolution(values: Floats) -> float:
    """Return the least difference between two values, which is the rounding step if they were rounded."""
    gaps = np.diff(np.unique(values))
    return float(gaps[gaps > 1e-13 * abs(values).max()].min(initial=np.ptp(values)))


def _rounding_error(steps: Floats, resolution: float) -> float:
    """Return the RMS error of rounding, in a channel that mostly stands still.

    Noise of a step or more dithers the error white, and the channel then seldom stands still.
    """
    on_a_lattice = _is_rounded(steps[steps != 0], resolution)
    return resolution / np.sqrt(12) if on_a_lattice and np.mean(steps == 0) > MOSTLY else 0.0


def _holding_error(steps: Floats, resolution: float) -> float:
    """Return the RMS error of repeating stale values, which is a sawtooth.

    A jump out of a repeated value shows how far the signal had moved meanwhile.
    """
    moves = np.flatnonzero(steps)
    waits, jumps = np.diff(moves), steps[moves[1:]]
    stale = (waits > 1) & (abs(jumps) > 2.5 * resolution)
    if stale.mean() < MOSTLY:
        return 0.0
    return float(np.sqrt(np.sum(((waits - 1) * jumps**2)[stale]) / len(steps) / 12))


def _interpolation_error(steps: Floats, resolution: float) -> float:
    """Return the RMS error of drawing straight lines between corners.

    A parabola with a corner's bend lies up to bend x length / 8 off its chord.
    """
    bends = np.diff(steps)
    straight = abs(bends) <= max(2.5 * resolution * _is_rounded(steps, resolution), 1e-4 * abs(bends).max())
    corners = np.flatnonzero(~straight)
    moving = steps[1:] != 0
    if len(corners) < 3 or np.mean(straight[moving]) < MOSTLY:
        return 0.0
    # A smooth curve also bends by less than the resolution at times, but only between small bends.
    sharp = abs(bends[corners]) > 10 * abs(bends[straight]).max()
    if sharp.mean() < MOSTLY:
        return 0.0
    lengths = np.diff(corners, prepend=-1, append=len(bends))
    sags = abs(bends[corners]) * np.minimum(lengths[:-1], lengths[1:]) / 8
    return float(np.sqrt(np.mean(sags**2)) * 2)


def _is_rounded(steps: Floats, resolution: float) -> bool:
    """Return whether nearly all steps are whole multiples of the resolution."""
    multiples = abs(steps) / resolution
    return bool(np.mean(abs(multiples - multiples.round()) < 0.1) > 0.9)


def _clipping_error(values: Floats, resolution: float) -> float:
    """Return the RMS error of plateaus at the highest or lowest value that are entered at speed.

    What was cut off is taken as a parabola.
    """
    energy, count = 0.0, 0
    for limit in (values.min(), values.max()):
        for first, last in outliers.runs(values == limit):
            if last - first >= SHORTEST_PLATEAU and first >= 2 and last <= len(values) - 2:
                slope = min(abs(values[first - 2] - values[first - 1]), abs(values[last + 1] - values[last]))
                if slope > 2.5 * resolution:
                    energy, count = energy + (slope * (last - first) / 4) ** 2 * (last - first), count + 1
    return float(np.sqrt(energy / len(values))) if count >= FEWEST_PLATEAUS else 0.0


def drifting(samples: Floats, swing: Floats) -> Flags:
    """Mark the channels that are mostly slow wander, as the integral of a frequency is.

    `samples` is samples x channels and detrended, and `swing` is each channel's RMS.
    """
    slow = polynomials(len(samples), TREND_TERMS + DRIFT_TERMS)[:, TREND_TERMS:].T @ samples
    return (slow**2).sum(axis=0) > DRIFT_SHARE * len(samples) * swing**2


def detrended(samples: Floats) -> Floats:
    """Return samples x channels less each channel's least-squares parabola."""
    return less_trend(samples, polynomials(len(samples), TREND_TERMS))
