"""Three PMUs on a quiet grid, and the faults that real ones have. Each fault strikes PMU A from `FROM_S` on."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

RATE, FROM_S = 30, 60


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


def pmus(rng, seconds=180, kilovolts=345):
    """Return each PMU's frequency, voltage and current. Loads stir one mode at 0.5 Hz, and the frequency wanders."""
    time = np.arange(seconds * RATE) / RATE
    mode = lfilter([0.1], [1, -np.exp(np.pi * (1j - 0.08) / RATE)], rng.normal(size=len(time))).real
    common = 0.02 + lfilter([1e-4], [1, -0.999], rng.normal(size=len(time)))
    columns = {}
    for name, part in zip("ABC", (1, -0.6, 0.3), strict=True):
        angle = 360 * np.cumsum(common) / RATE + 0.03 * part * mode + rng.uniform(0, 30)
        volts, noise = kilovolts / np.sqrt(3), rng.normal(size=(5, len(time)))
        columns |= {
            f"{name} F (Hz)": 60 + np.gradient(angle) * RATE / 360 + 3e-4 * noise[0],
            f"{name} VM (kV)": volts * (1 + 1e-4 * noise[1]),
            f"{name} VA (deg)": wrapped(angle + 0.003 * noise[2]),
            f"{name} IM (A)": (kilovolts + part * mode) * 1e3 / (3 * volts) + 0.2 * noise[3],
            f"{name} IA (deg)": wrapped(angle - 10 + 0.02 * noise[4]),
        }
    return pd.DataFrame(columns, pd.Index(time, name="Time"))


def own(table, word=""):
    """Return the names of A's channels that hold the word."""
    return [name for name in table if name.startswith("A ") and word in name]


def swinging(table, megawatts, hertz, envelope=1.0, pmu="A"):
    """Add a swing of the power at one PMU."""
    time = table.index.to_numpy()
    wave = megawatts * envelope * (time > FROM_S) * np.sin(2 * np.pi * hertz * time)
    return table.assign(**{f"{pmu} IM (A)": table[f"{pmu} IM (A)"] + wave * 1e3 / (3 * table[f"{pmu} VM (kV)"])})


def _spoilt(table, period_s, share, value=np.nan):
    table.loc[(table.index % period_s >= period_s * (1 - share)) & (table.index > FROM_S), own(table)] = value
    return table


def _filled(table, rng):
    angles = own(table, "deg")
    table[angles] = np.unwrap(table[angles], period=360, axis=0)
    table = _spoilt(table, rng.uniform(2, 5), 0.4).interpolate()
    table[angles] = wrapped(table[angles])
    return table


def _repeated(table, rng):
    first, count = FROM_S * RATE, rng.integers(20, 60)
    table.loc[table.index[first:], own(table)] = table[own(table)].to_numpy()[
        first + np.arange(len(table) - first) % count
    ]
    return table


def _dead(table, rng):
    late = table.index > FROM_S
    noise = rng.normal(size=(late.sum(), 2, 2)) @ [0.3, 0.3j]
    phasors = np.stack([abs(noise), np.angle(noise, deg=True)], axis=-1).reshape(-1, 4)
    table.loc[late, own(table)] = np.c_[rng.normal(60, 2, late.sum()), phasors]
    return table


def _turned(table, degrees):
    angles = own(table, "deg")
    table[angles] = wrapped(table[angles].add(degrees * (table.index > FROM_S), axis=0))
    return table


# A name begins with the cause that validation should give.
FAULTS = {
    "held frames": lambda table, rng: _spoilt(table, 1, rng.uniform(0.3, 0.5)).ffill(),
    "held between refreshes": lambda table, rng: _spoilt(table, 2, 0.99).ffill(),
    "held for good": lambda table, rng: _spoilt(table, 1e9, 1).ffill(),
    "held at a sentinel": lambda table, rng: _spoilt(table, 1, 0.2, rng.choice([0, -9999])),
    "filled gaps": _filled,
    "repeated buffer": _repeated,
    "dead line": _dead,
    "clock resets": lambda table, rng: _turned(table, table.index.to_numpy() % 1 * rng.uniform(4, 8)),
    "clock wobbles": lambda table, rng: _turned(table, 3 * np.sin(rng.uniform(2, 9) * table.index.to_numpy())),
}
