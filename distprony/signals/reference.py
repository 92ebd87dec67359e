"""The record just before a window, as a sample of its noise."""

import numpy as np

from distprony.arrays import Flags, Floats
from distprony.signals.conditioning import Grid, cleaned
from distprony.signals.gaps import bridge_straight
from distprony.signals.outliers import faultless, roughness
from distprony.signals.recording import Recording
from distprony.signals.resample import block_means

FEW_CHANNELS = 64


def without_faults(recording: Recording) -> Floats:
    """Angles unwrapped, and NaN for dropouts and spikes."""
    suspects = np.flatnonzero(roughness(recording.samples)[0])
    plain = [
        k for k in suspects.tolist() if not (recording.channels[k].is_angle or recording.channels[k].kind == "unknown")
    ]
    suspects = np.setdiff1d(suspects, np.array(plain, int)[faultless(recording.samples[:, plain].T)])
    samples = recording.samples.copy() if len(suspects) else recording.samples
    for index in suspects:
        samples[:, index] = cleaned(samples[:, index], recording.channels[index])
    return samples


def continuous(recording: Recording) -> tuple[Floats, Floats]:
    """The samples cleaned and bridged, and the share of channels that was missing at each."""
    missing = np.isnan(samples := without_faults(recording))
    for index in np.flatnonzero(missing.any(axis=0)):
        samples[:, index] = 0 if missing[:, index].all() else bridge_straight(samples[:, index])
    return samples, missing.sum(axis=1) / max(samples.shape[1], 1)


def reference_samples(stretch: Recording, grid: Grid, differenced: Flags) -> tuple[Floats, Floats]:
    """`continuous`, on the grid and differenced as the window is. The stretch reaches one block further."""
    return _on_grid(*continuous(stretch), stretch, grid, differenced)


def reference_components(stretch: Recording, grid: Grid, differenced: Flags, mix: Floats) -> tuple[Floats, Floats]:
    """Those samples times `mix`. Many channels are mixed first, and looked at singly only if a mixture is faulty."""
    if len(mix) > FEW_CHANNELS:
        groups = np.unique(differenced)
        with np.errstate(invalid="ignore", over="ignore"):
            mixed = (np.vstack([mix.T * (differenced == group) for group in groups]) @ stretch.samples.T).T
        if not roughness(mixed)[0].any():
            blocks, missing = _on_grid(mixed, np.zeros(len(mixed)), stretch, grid, groups.repeat(mix.shape[1]))
            return np.sum(np.hsplit(blocks, len(groups)), axis=0), missing
    samples, missing = reference_samples(stretch, grid, differenced)
    return samples @ mix, missing


def _on_grid(
    samples: Floats, missing: Floats, stretch: Recording, grid: Grid, differenced: Flags
) -> tuple[Floats, Floats]:
    first, width = stretch.position(grid.start_s), stretch.rate_hz / grid.rate_hz
    blocks = block_means(samples, first, width, grid.count + 1)
    blocks = np.where(differenced, np.diff(blocks, axis=0) * grid.rate_hz, blocks[:-1] - blocks[0])
    return blocks, block_means(missing[:, None], first, width, grid.count)[:, 0].clip(0, 1)
