"""What the examples in docstrings take as given. They run in a folder of their own."""

from functools import cache

import matplotlib
import numpy as np
import pytest
from scipy.signal import lfilter

import distprony


@cache
def _given():
    time = np.arange(-60, 40, 1 / 30)
    swing = (time > 0) * np.exp(-0.1 * abs(time)) * np.sin(2 * np.pi * 0.7 * time)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(time)))
    regions = [swing + noise[0], noise[1] - swing]
    public = {name: getattr(distprony, name) for name in distprony.__all__}
    outcomes = {"result": distprony.analyze(regions, rate=30), "found": distprony.detect(regions, rate=30)}
    swings = lfilter([1], [1, -np.exp(2 * np.pi * 0.7 * (1j - 0.05) / 10)], noise.ravel()).real
    outcomes["metered"] = distprony.meter(swings, rate=10)
    return public | outcomes | {"regions": regions, "np": np}


@pytest.fixture(autouse=True)
def _docstring_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        matplotlib.use("agg")
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        request.node.dtest.globs.update(_given())
