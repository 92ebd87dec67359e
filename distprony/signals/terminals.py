"""The power, angle and voltage at each measured terminal of a branch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distprony.arrays import Floats
from distprony.signals.recording import Recording


class Terminal(NamedTuple):
    """One end of a branch. `voltage` has the columns of a magnitude and an angle, and `flow` those of a current's, or
    of P and Q if it `is_power`. Times `sign`, it leaves the bus. `far_bus` is empty if it is not known.

    `recorded` has the columns of P and Q where there is a current too. `factors` turn its powers into MW and Mvar.
    """

    name: str
    bus: str
    far_bus: str
    circuit: str
    sign: int
    voltage: tuple[int, int]
    flow: tuple[int, int]
    is_power: bool
    recorded: tuple[int, int] | None = None
    factors: tuple[float, float] = (1.0, 1.0)


def in_radians(recording: Recording) -> Floats:
    """Each column's factor. Angles with no unit are in degrees if any of them passes a turn in radians."""
    bare = [k for k, each in enumerate(recording.channels) if each.is_angle and each.unit not in ("deg", "rad")]
    unit = "deg" if (abs(recording.samples[:, bare]) > 6.3).any() else "rad"
    units = (each.unit if each.unit in ("deg", "rad") else unit for each in recording.channels)
    return np.array([np.pi / 180 if each == "deg" else 1.0 for each in units])


def terminal_series(samples: Floats, radians: Floats, terminals: Sequence[Terminal]) -> Floats:
    """Samples x terminals x (MW, Mvar, angle in radians, the voltage's logarithm)."""
    series = np.full((len(samples), len(terminals), 4), np.nan)
    for k, terminal in enumerate(terminals):
        (volts, angle), (first, second) = samples[:, terminal.voltage].T, samples[:, terminal.flow].T
        angle, (active, reactive) = angle * radians[terminal.voltage[1]], np.multiply(terminal.factors, terminal.sign)
        if not terminal.is_power:
            power = volts * first * np.exp(1j * (angle - second * radians[terminal.flow[1]]))
            first, second = power.real, power.imag
        if (live := volts > 0).any():
            series[:, k] = np.c_[active * first, reactive * second, angle, np.log(np.where(live, volts, np.nan))]
    return series
