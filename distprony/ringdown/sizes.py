"""A mode's shape and size, from all the fitted poles that describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distprony.arrays import Complexes, Flags, Floats
from distprony.estimation.drift import akin
from distprony.estimation.estimate import Estimate, oscillating
from distprony.protocol.messages import Sizes
from distprony.result import Mode, Shape
from distprony.result.measured import Size
from distprony.result.shapes import shape_of, sizes_of
from distprony.units import Limit

# Poles that beat less often than this in the window may cancel each other, or share one swing between them.
BEATS = 2.0
TIMES = 41


def companions(estimate: Estimate) -> Flags:
    """Poles x poles: whether the second bears on the first one's size."""
    fit = estimate.evidence.fit
    is_near = abs(fit.poles.imag[:, None] - fit.poles.imag) * fit.model.length_s < 2 * np.pi * BEATS
    return (is_near & oscillating(fit.poles)) | _joined(estimate)


def sized(mode: Mode, k: int, estimate: Estimate, shapes: dict[int, Shape], limits: Sequence[Limit]) -> Mode:
    """`shapes` has that of pole k and of its companions.

    The shape is the mode's own pole fitted to the sum of those that were joined. The size is the peak of the sum of all
    of its shape, and no more than that of all its companions, since a fit may give close poles large parts that cancel.
    """
    fit, joined, near = estimate.evidence.fit, _joined(estimate)[k], companions(estimate)[k]
    time = np.linspace(0, fit.model.time[-1], TIMES)

    def swing(members: Flags) -> Complexes:
        residues = np.array([shapes[j].residue for j in np.flatnonzero(members).tolist()])
        return np.exp(np.outer(time, fit.poles[members])) @ residues

    shape, own = shapes[k], joined | (near & akin(fit, estimate.criteria)[k])
    if joined.sum() > 1:
        wave = np.exp(estimate.poles[k] * time)
        residues = wave.conj() @ swing(joined) / np.vdot(wave, wave)
        shape = replace(shape, amplitude=abs(residues), phase_deg=np.angle(residues, deg=True))
    peaks: Floats = shape.amplitude * np.exp(max(fit.poles[k].real, 0) * time[-1])
    if near.sum() > 1:
        peaks = np.minimum(abs(swing(own)).max(axis=0), abs(swing(near)).max(axis=0))
    return replace(mode, shape=shape, largest=sizes_of(shape, peaks, limits))


def with_regional_sizes(mode: Mode, row: int, replies: Mapping[str, Sizes], limits: Sequence[Limit]) -> Mode:
    """Those of the PDCs that keep their shapes have no channel."""
    regional = [
        Size("", name, kind, unit, peak)
        for name, reply in replies.items()
        for kind, unit, peak in zip(reply.kinds, reply.units, reply.peaks[row].tolist(), strict=True)
    ]
    both = shape_of([*mode.largest, *regional]) if regional else None
    return replace(mode, largest=sizes_of(both, both.amplitude, limits)) if both else mode


def _joined(estimate: Estimate) -> Flags:
    numbers = np.arange(len(estimate.poles))
    return (estimate.leaders == numbers[:, None]) | (numbers == numbers[:, None])
