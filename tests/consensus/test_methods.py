import numpy as np
import pytest
from hypothesis import given, strategies as st
from truth import MODES, assert_modes, dealt, ringdown, textbook_coefficients

from distprony import ConvergenceError, InputError, analyze

METHODS = ["admm", "consensus", "fusion", "centralized"]
RING = (np.eye(4) * 2 + np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)) / 4


def polynomials(result):
    return np.array([result.polynomial.forward, result.polynomial.backward])


def solve(samples, pdcs, order, rate=5, **options):
    return analyze(dealt(samples, pdcs), rate=rate, raw=True, order=order, estimator="prony", **options)


def error(result, expected):
    return np.linalg.norm(polynomials(result) - expected) / np.linalg.norm(expected)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@given(pdcs=st.integers(1, 6), order=st.integers(1, 25), decibels=st.integers(10, 50), seed=st.integers(0, 999))
def test_every_method_reaches_the_textbook_polynomials(method, pdcs, order, decibels, seed):
    samples = ringdown(rate=5, noise=10 ** (-decibels / 20), seed=seed)
    result = solve(samples, pdcs, order, method=method)
    assert error(result, textbook_coefficients(samples, order)) < 1e-5
    assert len(result.consensus.residuals) == result.consensus.rounds


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_data_converge_though_the_problem_is_singular(method):
    assert_modes(analyze(dealt(ringdown(noise=0), 4), rate=30, start=0, method=method), hertz=1e-5, percent=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_khazaeis_size(method):
    samples = ringdown(channels=6, seconds=854 / 30, noise=0.03)
    assert error(solve(samples, 6, 427, rate=30, method=method), textbook_coefficients(samples, 427)) < 1e-5


def test_a_wide_pdc_gives_the_same_polynomials():
    samples = ringdown(channels=900, rate=5, noise=0.1)
    assert error(solve(samples, 2, 12, method="fusion"), textbook_coefficients(samples, 12)) < 1e-10


def test_plain_admm_gets_there_in_more_rounds():
    samples = ringdown(rate=5, noise=0.2)
    plain, accelerated = solve(samples, 4, 12, plain=True), solve(samples, 4, 12)
    assert error(plain, textbook_coefficients(samples, 12)) < 1e-4
    assert plain.consensus.rounds > accelerated.consensus.rounds


def test_plain_consensus_is_khazaeis_iteration():
    samples, order, step = ringdown(channels=4, rate=5), 5, 1e-3
    local = np.zeros((4, order))
    for _ in range(7):
        gradients = []
        for channel, coefficients in zip(samples.T, local, strict=True):
            matrix = np.array([channel[k - order : k][::-1] for k in range(order, len(channel))])
            gradients.append(matrix.T @ (matrix @ coefficients - channel[order:]))
        local = RING @ local - step * np.array(gradients)
    with pytest.raises(ConvergenceError, match="did not converge in 7 rounds") as caught:
        solve(samples, 4, order, method="consensus", plain=True, step=step, weights=RING, max_rounds=7)
    np.testing.assert_allclose(caught.value.result.polynomial.forward, local.mean(axis=0))
    assert caught.value.result.modes == ()


@pytest.mark.parametrize("weights", [None, RING, (np.eye(4) + np.roll(np.eye(4), 1, 0)) / 2])
def test_plain_consensus_settles_near_the_solution_with_the_step_from_the_bound(weights):
    samples = ringdown(rate=5, noise=0.5)
    result = solve(samples, 4, 4, method="consensus", plain=True, weights=weights)
    assert 1e-6 < error(result, textbook_coefficients(samples, 4)) < 0.1
    assert any("near the centralized" in warning for warning in result.warnings)


def test_too_long_a_step_is_reported_as_divergence():
    with pytest.raises(ConvergenceError, match=r"diverged.*Lower `step`"):
        solve(ringdown(rate=5), 4, 10, method="consensus", plain=True, step=1.0)


def test_a_ring_changes_nothing():
    samples = ringdown(rate=5)
    result = solve(samples, 4, 10, method="consensus", weights=RING)
    assert error(result, textbook_coefficients(samples, 10)) < 1e-6
    assert not any("--weights" in warning for warning in result.warnings)


def test_lopsided_weights_solve_the_weighted_problem_and_warn(tmp_path):
    samples = ringdown(channels=2, rate=5, noise=0.1)
    (tmp_path / "w.txt").write_text("0.9, 0.1\n0.3 0.7\n")  # settles at 3/4 and 1/4
    result = solve(samples, 2, 10, method="consensus", weights=tmp_path / "w.txt")
    assert error(result, textbook_coefficients(samples, 10, np.sqrt([3, 1]))) < 1e-6
    assert any("pdc1 counts 3 times as much as pdc2" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (RING, "is 4 x 4, for 2 PDCs"),
        ([[1.5, -0.5], [0.5, 0.5]], "row 1, column 2 is negative"),
        ([[0.5, 0.5], [0.5, 0.6]], "row 2 sums to 1.1"),
        ([[1, 0], [0.5, 0.5]], "PDC 1 never hears from PDC 2"),
        ([[0, 1], [1, 0]], "cycle"),
        ([[1], [0.5, 0.5]], "not a matrix"),
        ("absent.txt", "absent.txt"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        solve(ringdown(MODES, rate=5), 2, 10, method="consensus", weights=weights)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_wide_pdcs_shortcut_changes_nothing(noise):
    samples = ringdown(channels=300, rate=5, noise=noise)
    wide, narrow = (analyze(dealt(samples, pdcs), rate=5, start=0, method="fusion") for pdcs in (1, 10))
    assert_modes(wide, hertz=1e-3 if noise else 1e-7)
    if noise:
        assert error(wide, polynomials(narrow)) < 1e-9
