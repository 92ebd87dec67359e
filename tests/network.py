"""A small grid of four classical machines in two regions, simulated in full. It shares no code with the product."""

import numpy as np
import pandas as pd

RATE, SUBSTEPS = 30, 4
# Machine k is at bus Gk, behind a transformer to bus Bk.
BUSES = "G1", "G2", "G3", "G4", "B1", "B2", "B3", "B4"
LINES = [(0, 4, 0.02), (1, 5, 0.02), (2, 6, 0.02), (3, 7, 0.02), (4, 5, 0.03), (5, 6, 0.12), (6, 7, 0.03)]
REGIONS = {"west": ("G1", "G2", "B1", "B2"), "east": ("G3", "G4", "B3", "B4")}
INERTIA, TRANSIENT_REACTANCE = 2 * np.array([58, 50, 55, 62]) / (120 * np.pi), 0.035
DAMPING = 0.5 * INERTIA
LOADS = np.array([0, 0, 0, 0, 3, 6, 9, 4]) * (1 - 0.1j)


def voltages(seconds, forcing, exciter, load, damping, seed):
    """Samples x buses. `forcing` and `exciter` give each machine's change of power and of voltage at a time, and
    `load` each bus's change of conductance.
    """
    admittance = np.diag(LOADS + np.r_[np.ones(4), np.zeros(4)] / (1j * TRANSIENT_REACTANCE))
    for one, other, reactance in LINES:
        admittance[np.ix_([one, other], [one, other])] += np.array([[1, -1], [-1, 1]]) / (reactance * (0.03 + 1j))

    def response_with(change):
        return np.linalg.inv(admittance + np.diag(change * np.ones(8)))[:, :4] / (1j * TRANSIENT_REACTANCE)

    response = response_with(0)

    def electrical(inner):
        return (inner * np.conj((inner - response[:4] @ inner) / (1j * TRANSIENT_REACTANCE))).real

    angle, speed, step = np.radians([25.0, 18, -2, 3]), np.zeros(4), 1 / (RATE * SUBSTEPS)
    mechanical, rng, samples = electrical(1.1 * np.exp(1j * angle)), np.random.default_rng(seed), []
    for k in range(seconds * RATE * SUBSTEPS):
        inner = (1.1 + exciter(k * step)) * np.exp(1j * angle)
        response = response_with(load(k * step)) if load else response
        samples += [response @ inner] * (k % SUBSTEPS == 0)
        pushed = mechanical + forcing(k * step) + 0.03 * rng.normal(size=4) - electrical(inner)
        speed = (speed * (INERTIA - step * damping / 2) + step * pushed) / (INERTIA + step * damping / 2)
        angle = angle + step * speed
    return np.array(samples)


def sine(machine, hertz, size=0.3, start_s=30, end_s=np.inf, among=4):
    return lambda time: np.eye(among)[machine] * size * np.sin(2 * np.pi * hertz * time) * (start_s < time < end_s)


def record(*forcings, exciter=lambda time: 0, load=None, damping=DAMPING, seconds=90, seed=1):
    """A table a region, with every voltage and both ends of every branch, per unit on 100 MVA."""
    volts = voltages(seconds, lambda time: sum(each(time) for each in forcings), exciter, load, damping, seed)
    phasors = {(bus, "V"): volts[:, k] for k, bus in enumerate(BUSES)}
    for one, other, reactance in LINES:
        for near, far in ((one, other), (other, one)):
            current = (volts[:, near] - volts[:, far]) / (reactance * (0.03 + 1j))
            phasors[f"{BUSES[near]} to {BUSES[far]}", "I"] = current
    rng, time = np.random.default_rng([seed, 1]), pd.Index(np.arange(len(volts)) / RATE, name="Time")
    columns = {}
    for (name, letter), phasor in phasors.items():
        noise = 1 + 5e-5 * rng.normal(size=(len(phasor), 2)) @ [1, 1j]
        measured = phasor * noise * np.exp(2j * np.pi * 0.02 * time.to_numpy())  # off the nominal frequency
        columns |= {f"{name} {letter}PM": abs(measured), f"{name} {letter}PA": np.angle(measured, deg=True)}
    table = pd.DataFrame(columns, time)
    return {region: table.filter(regex=f"^({'|'.join(buses)}) ").copy() for region, buses in REGIONS.items()}
