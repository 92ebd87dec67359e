"""From recorded samples to the window that is analysed: repaired, resampled, detrended and weighted.

Every step treats each channel on its own, so how channels are dealt to PDCs changes nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from distprony.arrays import Flags, Floats
from distprony.errors import InputError
from distprony.signals import outliers
from distprony.signals.angles import unwrap
from distprony.signals.gaps import bridge, bridge_straight
from distprony.signals.recording import Channel, Recording
from distprony.signals.resample import block_means
from distprony.signals.trend import detrended, drifting

LONGEST_GAP_S = 2.0
MOST_MISSING = 0.25
# Until a fit shows its residual, no channel is trusted to be cleaner than this share of its swing.
NOISE_FLOOR = 0.05


@dataclass(frozen=True)
class Grid:
    """`count` samples at `rate_hz` from `start_s`, on a recording's own time axis."""

    start_s: float
    rate_hz: float
    count: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.count / self.rate_hz


@dataclass(frozen=True, eq=False)
class Conditioned:
    """`samples` lie on the grid, in the channels' units; `native` is the repaired stretch they came from.

    A `differenced` channel holds its change a second, from each sample to the next.
    """

    samples: Floats
    weights: Floats
    differenced: Flags
    native: Recording
    columns: list[int]
    dropped: dict[str, str] = field(default_factory=dict)
    repaired: int = 0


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
    reasons = {index: "status" for index, channel in enumerate(stretch.channels) if channel.kind == "status"}
    native, noise, repaired = _repaired(stretch, len(stretch.between(grid.start_s, grid.end_s).samples), reasons)
    on_grid = _on_grid(native, stretch, longer)
    samples = detrended(on_grid[: grid.count])
    swing = _rms(samples)
    for index in np.flatnonzero(swing <= 1e-12 * abs(on_grid[0]) + 1e-140).tolist():
        reasons.setdefault(index, "flat")
    columns = np.delete(np.arange(len(swing)), list(reasons)).tolist()
    kept = Recording(native, stretch.rate_hz, stretch.channels, stretch.start_s).between(grid.start_s, grid.end_s)
    if reasons:
        kept, samples, swing, noise = kept.columns(columns), samples[:, columns], swing[columns], noise[columns]
    noise = noise * np.sqrt(grid.rate_hz / stretch.rate_hz)
    differenced = drifting(samples, swing) & (longer != grid)
    if differenced.any():
        # Differencing keeps every pole, and whitens a wander that would swamp the modes in a least-squares fit.
        rates = detrended(np.diff(on_grid[:, np.array(columns)[differenced]], axis=0) * grid.rate_hz)
        samples[:, differenced] = rates
        swing[differenced], noise[differenced] = _rms(rates), noise[differenced] * np.sqrt(2) * grid.rate_hz
    weights = 1 / np.hypot(np.minimum(noise, swing), NOISE_FLOOR * swing)
    dropped = {stretch.channels[index].name: reason for index, reason in sorted(reasons.items())}
    return Conditioned(samples, weights, differenced, kept, columns, dropped, repaired)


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
    count = len(stretch.channels)
    return Conditioned(
        _on_grid(stretch.samples, stretch, grid),
        np.ones(count),
        np.zeros(count, dtype=bool),
        stretch,
        list(range(count)),
    )


def _repaired(stretch: Recording, count: int, reasons: dict[int, str]) -> tuple[Floats, Floats, int]:
    """The samples with faults bridged, their noise, and how many were bridged. Adds hopeless channels to `reasons`.

    Only the first `count` samples are the window's, and only they are judged.
    """
    samples, repaired = stretch.samples, 0
    suspect, noise = outliers.roughness(samples)
    for index in np.flatnonzero(suspect).tolist():
        values = cleaned(samples[:, index], stretch.channels[index])
        if reason := reasons.get(index) or _beyond_repair(values[:count], stretch.rate_hz):
            reasons[index], values = reason, np.zeros(len(values))
        elif np.array_equal(values, samples[:, index]):
            continue
        repaired += int(np.isnan(values[:count]).sum())
        samples = samples.copy() if samples is stretch.samples else samples
        samples[:, index] = bridge(values, stretch.rate_hz)
        noise[index] = outliers.roughness(samples[:, [index]])[1][0]
    return samples, noise, repaired


def _beyond_repair(values: Floats, rate_hz: float) -> str | None:
    missing = np.isnan(values)
    if missing.all():
        return "dead"
    if np.nanmin(values) == np.nanmax(values):
        return "flat"
    if missing.mean() > MOST_MISSING:
        return f"over {MOST_MISSING:.0%} missing"
    if any(last - first > LONGEST_GAP_S * rate_hz for first, last in outliers.runs(missing)):
        return f"a gap over {LONGEST_GAP_S:g} s"
    return None


def _on_grid(samples: Floats, stretch: Recording, grid: Grid) -> Floats:
    return block_means(samples, stretch.position(grid.start_s), stretch.rate_hz / grid.rate_hz, grid.count)


def _rms(samples: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", samples, samples) / len(samples))
