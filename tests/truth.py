"""Signals whose modes are known, and textbook answers that share no code with the product."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

POWERS = [f"Line {k} (MW)" for k in range(4)]
RATE = 30
# (damped frequency in Hz, damping ratio in percent)
MODES = [(0.27, 9.0), (0.55, 5.0), (0.94, 3.0)]
SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_file(name):
    if not (SHARED_DATA / name).exists():
        pytest.skip(f"{name} is third-party data, which is not part of the project")
    return SHARED_DATA / name


def poles_of(modes):
    hertz, ratio = np.transpose(modes) / [[1], [100]]
    return 2 * np.pi * hertz * (1j - ratio / np.sqrt(1 - ratio**2))


def residues_of(modes, channels, seed=1):
    rng = np.random.default_rng(seed)
    size = len(modes), channels
    return rng.uniform(0.5, 1.5, size) * np.exp(2j * np.pi * rng.random(size))


def response(time, modes, residues):
    """Zero before time zero, and the modes' free response after it."""
    return (np.exp(np.maximum(time, 0)[:, None] * poles_of(modes)) @ residues).real * (time >= 0)[:, None]


def ringdown(modes=MODES, channels=8, seconds=20, rate=RATE, noise=0.01, onset=0, seed=1):
    clean = response(np.arange(round(seconds * rate)) / rate - onset, modes, residues_of(modes, channels, seed))
    return clean + np.random.default_rng([seed, 1]).normal(0, noise, clean.shape)


def load_noise(seconds, channels, rate, seed):
    """Random loads ring `MODES` at unit amplitude with their own shapes; a common wander and white noise lie on top."""
    rng, count = np.random.default_rng([seed, 2]), (seconds + 60) * rate
    roots = np.exp(np.r_[poles_of(MODES), -0.1] / rate)
    drives = rng.normal(size=(len(roots), count, 2)) @ [1, 1j] * np.sqrt((1 - abs(roots[:, None]) ** 2) / 2)
    ringing = np.column_stack([lfilter([1], [1, -root], drive) for root, drive in zip(roots, drives, strict=True)])
    shapes = np.vstack([residues_of(MODES, channels), np.full(channels, 3)])
    return ((ringing @ shapes).real + rng.normal(size=(count, channels)))[60 * rate :]


def swing(seconds, onset, growth=0.0, hertz=0.7):
    """In four channels. It sets in with an amplitude of 1, and grows at this rate."""
    since = (np.arange(seconds * RATE) / RATE - onset).clip(0)
    return np.outer(np.exp(growth * since) * np.sin(2 * np.pi * hertz * since), [1, -0.7, 0.5, 0.3])


def dealt(samples, pdcs):
    return np.array_split(samples, pdcs, axis=1)


def textbook_coefficients(samples, order, weights=None):
    """Follum (7) to (11) and (20) to (24), an equation at a time."""
    weights = np.ones(samples.shape[1]) if weights is None else weights
    solutions = []
    for series in (samples * weights, samples[::-1] * weights):
        rows = [channel[k - order : k][::-1] for channel in series.T for k in range(order, len(series))]
        solutions.append(np.linalg.lstsq(np.array(rows), series[order:].T.ravel())[0])
    return np.array(solutions)


def confirmed(result):
    return sorted((mode for mode in result.modes if mode.status == "confirmed"), key=lambda mode: mode.frequency_hz)


def nearest(result, hertz):
    return min(result.modes, key=lambda mode: abs(mode.frequency_hz - hertz))


def assert_modes(result, modes=MODES, hertz=0.003, percent=0.4):
    """The confirmed modes are these, and no others."""
    found = [(mode.frequency_hz, mode.damping_percent) for mode in confirmed(result)]
    assert len(found) == len(modes), found
    assert (abs(np.subtract(found, sorted(modes))) <= [hertz, percent]).all(), found


def write_csv(path, samples, times=None, names=None):
    names = names or [f"bus{k}" for k in range(samples.shape[1])]
    times = [f"{k / RATE:.4f}" for k in range(len(samples))] if times is None else times
    rows = [",".join([str(time), *(f"{value:.9g}" for value in row)]) for time, row in zip(times, samples, strict=True)]
    path.write_text("\n".join([",".join(["Time", *names]), *rows]) + "\n")
    return path


def run(*words, **options):
    command = [sys.executable, "-m", "distprony", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def run_json(*words):
    done = run(*words, "--json", "-")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def ambient(percents, hertz=0.6, channels=6, rate=10, seed=1):
    """One mode under random loads, with this damping in each minute. Its shape is `residues_of` one mode."""
    rng, parts, state = np.random.default_rng([seed, 3]), [], [0j]
    for root in np.exp(poles_of([(hertz, percent) for percent in (percents[0], *percents)]) / rate):
        part, state = lfilter([1], [1, -root], rng.normal(size=(60 * rate, 2)) @ [1, 1j], zi=state)
        parts.append(part)
    swings = np.outer(np.concatenate(parts[1:]), residues_of([hertz], channels)).real / 5
    return swings + 0.3 * rng.normal(size=swings.shape)
