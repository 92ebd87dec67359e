import imperfect
import numpy as np
import pytest
import systems
from scipy.signal import lfilter
from truth import MODES, load_noise, poles_of, ringdown

from distprony import analyze
from distprony.estimation.autoregression import Before, LocalPoles, Stretch, _eigenvectors, predicted_poles
from distprony.estimation.pooling import NARROW_GATE, pooled

FLOOR = np.full(6, 1e-9)


def whole(samples):
    return Stretch(samples, np.ones(len(samples), dtype=bool))


@pytest.mark.slow
def test_the_errors_of_a_autoregression_are_the_scatter_of_its_poles():
    scores = []
    for seed in range(20):
        samples = load_noise(300, 6, 6, seed)
        first = predicted_poles(whole(samples[-120:]), whole(samples[:-120]), FLOOR, 6)[0][0]
        for true in poles_of(MODES):
            k = abs(first.poles - true).argmin()
            miss, error = first.poles[k] - true, first.errors[k]
            scores += [miss.real / error.real, miss.imag / error.imag]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("added", "outcome"),
    [
        (ringdown(channels=6, seconds=120, rate=6, onset=100, noise=0), Before.USED),
        (ringdown([(1.4, 0.0)], 6, seconds=120, rate=6, noise=0), Before.OSCILLATING),
    ],
)
def test_the_record_before_is_used_only_if_it_is_of_the_same_calm_grid(added, outcome):
    samples = load_noise(120, 6, 6, seed=0) + 20 * added
    assert predicted_poles(whole(samples[600:]), whole(samples[:588]), FLOOR, 6)[1] is outcome


@pytest.mark.slow
def test_a_record_that_the_window_contradicts_is_not_used(monkeypatch):
    """A historian's straight lines through the calm are nothing like its corners through the swing."""
    outcomes = []

    def watched(*given):
        found = predicted_poles(*given)
        outcomes.append(found[1])
        return found

    monkeypatch.setattr("distprony.tasks.ringdown.pdc.prediction.predicted_poles", watched)
    for seed in range(3):
        analyze(imperfect.KINDS["all compressed"](np.random.default_rng(seed)).regions, rate=30, method="fusion")
    assert Before.CHANGED in outcomes


def local(*poles, error=0.05):
    count = len(poles)
    return LocalPoles(
        np.array(poles), np.full(count, error * (1 + 1j)), np.full(count, 1 / count), *np.full((2, count), 9.0)
    )


def test_pooling_does_not_shrink_an_error_and_a_narrow_gate_parts_close_poles():
    autoregressions = [local(-0.2 + 3.0j, -0.3 + 6j), local(-0.2 + 3.1j, -0.3 + 6j)]
    found = pooled(autoregressions)
    assert np.sort(found.poles.imag) == pytest.approx([3.05, 6])
    assert found.errors == pytest.approx(0.05 + 0.05j)
    assert np.sort(pooled(autoregressions, NARROW_GATE).poles.imag) == pytest.approx([3.0, 3.1, 6])


@pytest.mark.slow
def test_an_unresolved_pole_is_tentative_and_is_not_counted_twice():
    record = list(systems.events(4, np.random.default_rng(0)))[-1]
    result = analyze(record.regions, method="fusion")
    unresolved = [mode for mode in result.modes if mode.reason_code == "unresolved"]
    assert {(mode.status, mode.energy_share) for mode in unresolved} == {("tentative", 0)}
    fitted = [mode for mode in result.modes if mode not in unresolved]
    first = result.reconstruct(fitted[0].shape.channel[0]).iloc[0]
    assert first == pytest.approx(sum(mode.shape.residue[0].real for mode in fitted))


def test_pooled_scatter_is_what_the_errors_do_not_explain():
    """Two estimates 0.15 apart, each sure to 0.05 on each axis: the variance left over is shared by both axes."""
    apart, alike = (pooled([local(-0.2 + 3j), local(-0.2 + other)]) for other in (3.15j, 3.02j))
    assert apart.scatter == pytest.approx([np.sqrt((0.075**2 - 0.05**2) / 2)])
    assert alike.scatter == [0]


@pytest.mark.parametrize(("hertz", "outcome"), [(0.7, Before.USED), (0.78, Before.CHANGED)])
def test_hausmans_test_notices_a_mode_that_has_moved_since_the_record_before(hertz, outcome):
    def driven(hertz, count, seed):
        noise = np.random.default_rng(seed).normal(size=count)
        return lfilter([1], [1, -np.exp(2 * np.pi * hertz * (1j - 0.05) / 6)], noise).real[:, None]

    before, window = driven(0.7, 6000, 0), driven(hertz, 6000, 9)
    assert predicted_poles(whole(window), whole(before), FLOOR[:1], 6)[1] is outcome


def test_the_scatter_of_many_pdcs_shrinks_as_a_means_error_does():
    autoregressions = [local(-0.2 + 3j + offset) for offset in np.tile([0.06j, -0.06j], 5)]
    at_one, at_ten = (pooled(autoregressions, pdcs=pdcs) for pdcs in (np.zeros(10, int), np.arange(10)))
    assert at_one.scatter[0] > 0
    assert at_ten.scatter == pytest.approx(at_one.scatter / 3)
    assert at_ten.errors == pytest.approx(at_one.errors)


def test_an_angles_wander_is_no_oscillation_before_the_window():
    outcomes = set()
    for seed in range(8):
        wander = lfilter([1], [1, -1.994, 0.9941], np.random.default_rng(seed).normal(size=1720))[1000:]
        samples = load_noise(120, 6, 6, seed) + 20 * ringdown(channels=6, seconds=120, rate=6, onset=100, noise=0)
        samples += 0.1 * wander[:, None]
        outcomes.add(predicted_poles(whole(samples[600:]), whole(samples[:588]), FLOOR, 6)[1])
    assert Before.OSCILLATING not in outcomes


def test_pooling_does_not_favour_the_readings_that_are_least_damped():
    """The standard error of a driven mode's decay rate goes with that rate's root."""
    rates = 0.3 + np.linspace(-0.15, 0.15, 21)
    errors = 0.12 * np.sqrt(rates) * (1 + 1j)
    readings = [
        LocalPoles(*map(np.atleast_1d, (3j - rate, error, 1.0, 9.0, 1.0)))
        for rate, error in zip(rates, errors, strict=True)
    ]
    assert pooled(readings).poles[0].real == pytest.approx(-0.3, abs=0.015)


@pytest.mark.parametrize("seed", range(12))
def test_the_eigenvectors_from_the_roots_are_those_of_lapack(seed):
    rng, size, lags = np.random.default_rng(seed), 1 + seed % 6, 8 + 2 * seed
    scales = 10 ** rng.uniform(-4, 0, size)
    weights = rng.normal(0, 0.3, (lags, size, size)) * 0.9 ** np.arange(lags)[:, None, None] * scales[:, None] / scales
    roots, vectors = np.linalg.eig(np.vstack([np.hstack(weights), np.eye(size * (lags - 1), size * lags)]))
    kept = (roots.imag > 0) & (abs(roots) > 0.5)
    right, left = _eigenvectors(weights, roots[kept]).reshape(2, kept.sum(), -1)
    projectors = vectors.T[kept, :, None] * np.linalg.inv(vectors)[kept, None]
    assert abs(right[..., None] * left[:, None] - projectors).max() < 1e-6 * abs(projectors).max()
