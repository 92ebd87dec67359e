"""From recorded samples to the window that is analysed: repaired, resampled, detrended and weighted.

Every step treats each channel on its own, so how channels are dealt to PDCs changes nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from distprony.arrays import Flags, Floats
from distprony.errors import InputError
from distprony.notes import Code, codes
from distprony.signals import outliers
from distprony.signals.angles import unwrap
from distprony.signals.gaps import bridge, bridge_straight
from distprony.signals.imperfections import Imperfection, imperfection
from distprony.signals.recording import Channel, Recording, status_words
from distprony.signals.resample import block_means
from distprony.signals.trend import detrended, drifting

LONGEST_GAP_CYCLES = 2.0
MOST_MISSING = 0.25
SMOOTH = "frequency", "speed"
# Until a fit shows its residual, no channel is trusted to be cleaner than this share of its swing.
NOISE_FLOOR = 0.05
# A solver's steps that are fewer than this a cycle are interpolated with an error of about this share of the swing.
COARSE_STEPS, RESAMPLING_ERROR = 25.0, 0.03


@dataclass(frozen=True)
class Grid:
    """`count` samples at `rate_hz` from `start_s`, on a recording's own time axis, for a band with this `cycle_s`."""

    start_s: float
    rate_hz: float
    count: int
    cycle_s: float = 1.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.count / self.rate_hz


@dataclass(frozen=True, eq=False)
class Conditioned:
    """`samples` lie on the grid, in the channels' units, and are `with_trend` less that; `native` is the repaired
    stretch they came from. A `differenced` channel holds its change a second, from each sample to the next.

    `artefacts` is the RMS error in each channel that the `imperfect` ones have beside their noise.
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
    """Samples with their faults bridged, and what was found. `hopeless` gives the reason for each such channel."""

    samples: Floats
    noise: Floats
    hopeless: dict[int, str]
    imperfections: dict[int, Imperfection] = field(default_factory=dict)
    bridged: int = 0


def cleaned(values: Floats, channel: Channel) -> Floats:
    """One channel unwrapped, with NaN wherever there is no true measurement."""
    values = np.where(np.isfinite(values), values, np.nan)
    values[outliers.dropouts(values)] = np.nan
    if np.isnan(values).all():
        return values
    values = unwrap(values, channel)
    values[outliers.spikes(bridge_straight(values))] = np.nan
    return values


def condition(recording: Recording, grid: Grid) -> Conditioned:
    # Differencing takes one block more, where the record has it.
    longer = Grid(grid.start_s, grid.rate_hz, grid.count + 1)
    if recording.position(longer.end_s) > len(recording.samples):
        longer = grid
    stretch = recording.between(longer.start_s, longer.end_s)
    repair = _repaired(stretch, len(stretch.between(grid.start_s, grid.end_s).samples), grid.cycle_s)
    blocks = _on_grid(repair.samples, stretch, longer)
    samples = detrended(blocks[: grid.count])
    swing = _rms(samples)
    for index in np.flatnonzero(swing <= 1e-12 * abs(blocks[0]) + 1e-140).tolist():
        repair.hopeless.setdefault(index, "flat")
    columns = np.delete(np.arange(len(swing)), list(repair.hopeless)).tolist()
    if repair.hopeless:
        blocks, samples, swing = blocks[:, columns], samples[:, columns], swing[columns]
    noise = repair.noise[columns] * np.sqrt(grid.rate_hz / stretch.rate_hz)
    artefacts = np.zeros(len(stretch.channels))
    artefacts[list(repair.imperfections)] = [each.error for each in repair.imperfections.values()]
    artefacts, with_trend = artefacts[columns], blocks[: grid.count]
    if stretch.rate_hz * grid.cycle_s < COARSE_STEPS and Code.RESAMPLED in codes(stretch.notes):
        artefacts = np.maximum(artefacts, RESAMPLING_ERROR * swing)

    # Differencing keeps every pole, and whitens a wander that would swamp the modes in a least-squares fit.
    # A frequency's fall after a trip is smooth, and the trend's further terms follow it at no cost in noise.
    differenced = drifting(samples, swing) & (longer != grid)
    differenced[differenced] = [stretch.channels[columns[k]].kind not in SMOOTH for k in np.flatnonzero(differenced)]
    if differenced.any():
        with_trend = np.where(differenced, np.diff(blocks, axis=0) * grid.rate_hz, with_trend)
        samples[:, differenced] = detrended(with_trend[:, differenced])
        swing[differenced] = _rms(samples[:, differenced])
        noise, artefacts = np.where(differenced, np.sqrt(2) * grid.rate_hz, 1) * [noise, artefacts]

    native = Recording(repair.samples, stretch.rate_hz, stretch.channels, stretch.start_s)
    names = [channel.name for channel in stretch.channels] if repair.hopeless or repair.imperfections else []
    return Conditioned(
        samples=samples,
        with_trend=with_trend,
        weights=1 / np.sqrt(np.minimum(noise, swing) ** 2 + artefacts**2 + (NOISE_FLOOR * swing) ** 2),
        artefacts=artefacts,
        differenced=differenced,
        native=native.between(grid.start_s, grid.end_s).columns(columns),
        columns=columns,
        dropped={names[index]: reason for index, reason in sorted(repair.hopeless.items())},
        imperfect={names[k]: each.kind for k, each in repair.imperfections.items() if k not in repair.hopeless},
        repaired=repair.bridged,
    )


def unconditioned(recording: Recording, grid: Grid) -> Conditioned:
    """The samples as recorded, block-averaged only if the grid asks for another rate."""
    stretch = recording.between(grid.start_s, grid.end_s)
    if len(missing := np.argwhere(~np.isfinite(stretch.samples))):
        row, column = missing[0]
        raise InputError(
            f"channel {stretch.channels[column].name!r} has no sample at "
            f"{stretch.start_s + row / stretch.rate_hz:.3f} s, and --raw bridges nothing. "
            "Drop --raw, or choose a window without gaps."
        )
    count, samples = len(stretch.channels), _on_grid(stretch.samples, stretch, grid)
    differenced = np.zeros(count, dtype=bool)
    return Conditioned(samples, samples, np.ones(count), np.zeros(count), differenced, stretch, list(range(count)))


def _repaired(stretch: Recording, count: int, cycle_s: float) -> _Repair:
    """Only the first `count` samples are the window's, and only they can make a channel hopeless."""
    suspect, noise = outliers.roughness(stretch.samples)
    statuses = dict.fromkeys(status_words(stretch.channels), "status")
    repair = _Repair(stretch.samples.copy() if suspect.any() else stretch.samples, noise, statuses)
    for index in np.flatnonzero(suspect).tolist():
        values = cleaned(stretch.samples[:, index], stretch.channels[index])
        if reason := statuses.get(index) or _beyond_repair(
            values[:count], stretch.rate_hz, LONGEST_GAP_CYCLES * cycle_s
        ):
            repair.hopeless[index], repair.samples[:, index], noise[index] = reason, 0, 0
            continue
        if found := imperfection(values[~np.isnan(values)]):
            repair.imperfections[index] = found
        if not np.array_equal(values, stretch.samples[:, index]):
            repair.bridged += int(np.isnan(values[:count]).sum())
            repair.samples[:, index] = bridge(values, stretch.rate_hz * cycle_s)
            noise[index] = outliers.roughness(repair.samples[:, [index]])[1][0]
    return repair


def _beyond_repair(values: Floats, rate_hz: float, longest_gap_s: float) -> str | None:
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


def _on_grid(samples: Floats, stretch: Recording, grid: Grid) -> Floats:
    return block_means(samples, stretch.position(grid.start_s), stretch.rate_hz / grid.rate_hz, grid.count)


def _rms(samples: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", samples, samples) / len(samples))
