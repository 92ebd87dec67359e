"""The record just before a window, as a sample of its noise."""

import numpy as np

from distprony.arrays import Flags, Floats
from distprony.signals.conditioning import Grid, cleaned
from distprony.signals.gaps import bridge_straight
from distprony.signals.outliers import roughness
from distprony.signals.recording import Recording
from distprony.signals.resample import block_means


def continuous(recording: Recording) -> tuple[Floats, Floats]:
    """The samples cleaned and bridged, and the share of channels that was missing at each."""
    suspects = np.flatnonzero(roughness(recording.samples)[0])
    samples = recording.samples.copy() if len(suspects) else recording.samples
    missing = np.zeros(len(samples))
    for index in suspects:
        values = cleaned(samples[:, index], recording.channels[index])
        missing += np.isnan(values) / samples.shape[1]
        samples[:, index] = 0 if np.isnan(values).all() else bridge_straight(values)
    return samples, missing


def reference_samples(stretch: Recording, grid: Grid, differenced: Flags) -> tuple[Floats, Floats]:
    """`continuous`, on the grid and differenced as the window is. The stretch reaches one block further."""
    first, width = stretch.position(grid.start_s), stretch.rate_hz / grid.rate_hz
    samples, missing = continuous(stretch)
    blocks = block_means(samples, first, width, grid.count + 1)
    blocks = np.where(differenced, np.diff(blocks, axis=0) * grid.rate_hz, blocks[:-1] - blocks[0])
    return blocks, block_means(missing[:, None], first, width, grid.count)[:, 0].clip(0, 1)
