"""The power, angle and voltage at each measured terminal of a branch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distprony.arrays import Floats
from distprony.signals.recording import Channel, Recording

IN_MEGA = {"V": 1e-6, "kV": 1e-3, "A": 1.0, "kA": 1e3, "W": 1e-6, "kW": 1e-3, "var": 1e-6, "kvar": 1e-3}
# A voltage with no unit is per unit below the first, and in volts above the second.
PER_UNIT_BELOW, VOLTS_ABOVE = 2.0, 1500.0
# Between phases. A voltage is from phase to neutral, as in C37.118, unless only one of these explains it.
NOMINAL_KV = np.array([13.8, 20, 22, 33, 66, 69, 110, 115, 132, 138, 161, 220, 230, 275, 345, 380, 400, 500, 735, 765])


class Terminal(NamedTuple):
    """One end of a branch. `voltage` has the columns of a magnitude and an angle, and `flow` those of a current's, or
    of P and Q if it `is_power`. Times `sign`, it leaves the bus. `far_bus` is empty if it is not known.
    """

    name: str
    bus: str
    far_bus: str
    circuit: str
    sign: int
    voltage: tuple[int, int]
    flow: tuple[int, int]
    is_power: bool


def in_radians(recording: Recording) -> Floats:
    """Each column's factor. Angles with no unit are in degrees if any of them passes a turn in radians."""
    bare = [k for k, each in enumerate(recording.channels) if each.is_angle and each.unit not in ("deg", "rad")]
    unit = "deg" if (abs(recording.samples[:, bare]) > 6.3).any() else "rad"
    units = (each.unit if each.unit in ("deg", "rad") else unit for each in recording.channels)
    return np.array([np.pi / 180 if each == "deg" else 1.0 for each in units])


def terminal_series(
    samples: Floats, radians: Floats, channels: Sequence[Channel], terminals: Sequence[Terminal], base_mva: float
) -> Floats:
    """Samples x terminals x (MW, Mvar, angle in radians, the voltage's logarithm)."""
    series = np.full((len(samples), len(terminals), 4), np.nan)
    for k, terminal in enumerate(terminals):
        (volts, angle), (first, second) = samples[:, terminal.voltage].T, samples[:, terminal.flow].T
        if not (live := volts > 0).any():
            continue
        angle, level = angle * radians[terminal.voltage[1]], float(np.median(volts[live]))
        volt_unit, units = channels[terminal.voltage[0]].unit, [channels[column].unit for column in terminal.flow]
        volt_unit = volt_unit or ("pu" if level < PER_UNIT_BELOW else "V" if level > VOLTS_ABOVE else "kV")
        if terminal.is_power:
            active, reactive = (base_mva if unit == "pu" else IN_MEGA.get(unit, 1.0) for unit in units)
            power = first * active + 1j * second * reactive
        else:
            factor = base_mva if volt_unit == "pu" else _three_phase(level, volt_unit) * IN_MEGA.get(units[0], 1.0)
            power = factor * volts * first * np.exp(1j * (angle - second * radians[terminal.flow[1]]))
        columns = terminal.sign * power.real, terminal.sign * power.imag, angle, np.log(np.where(live, volts, np.nan))
        series[:, k] = np.column_stack(columns)
    return series


def _three_phase(level: float, unit: str) -> float:
    """MVA for each of the voltage's units and each ampere."""
    scale = IN_MEGA.get(unit, 1e-3)
    as_line, as_phase = (abs(1e3 * scale * level * each / NOMINAL_KV - 1.025).min() < 0.055 for each in (1, np.sqrt(3)))
    return scale * (np.sqrt(3) if as_line and not as_phase else 3)
