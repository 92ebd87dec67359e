"""Find which of three buses in a row is shaken at 0.8 Hz. Writes each bus's file, and source.html."""

import numpy as np
import pandas as pd

import distprony

HERTZ, SOURCE = 0.8, 2
time, rng = np.arange(0, 90, 1 / 30), np.random.default_rng(0)

# Each bus has a damped machine, and the lines between them carry 1,000 MW a radian.
omega, stiffness = 2 * np.pi * HERTZ, 1000 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
swings = np.linalg.solve(stiffness + np.eye(3) * (-30 * omega**2 + 30j * omega), 20 * np.eye(3)[SOURCE])
angles = np.array([0.2, 0.1, 0]) + np.outer(np.exp(1j * omega * time) * (time > 30), swings).real


def measured(bus, neighbours):
    """Return a bus's voltage and the flows to its neighbours, as a PMU gives them."""
    columns = {f"B{bus} VPM": 1 + rng.normal(0, 1e-5, len(time))}
    columns[f"B{bus} VPA"] = np.degrees(angles[:, bus] + rng.normal(0, 1e-5, len(time)))
    for far in neighbours:
        columns[f"B{bus} to B{far} P MW"] = 1000 * (angles[:, bus] - angles[:, far]) + rng.normal(0, 0.1, len(time))
        columns[f"B{bus} to B{far} Q Mvar"] = rng.normal(10, 0.1, len(time))
    return pd.DataFrame(columns, pd.Index(time, name="Time"))


for name, table in {"west": measured(0, [1]), "middle": measured(1, [0, 2]), "east": measured(2, [1])}.items():
    table.to_csv(f"{name}.csv")
located = distprony.locate(["west.csv", "middle.csv", "east.csv"])
print(located)
located.to_html("source.html")
assert located.oscillations[0].suspects[0].bus == f"B{SOURCE}"
