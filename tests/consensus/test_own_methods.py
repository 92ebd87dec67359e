import numpy as np
import pytest
from truth import MODES, assert_modes, dealt, nearest, ringdown, run_json, textbook_coefficients, write_csv

import distprony
from distprony import ConvergenceError, InputError, analyze, benchmark

SAMPLES = ringdown(rate=5, noise=0.1)
REGIONS, OPTIONS = dealt(SAMPLES, 4), {"rate": 5, "raw": True, "order": 20}


def textbook_admm(pdcs):
    penalty, agreed, duals = np.sqrt(pdcs.curvature.mean(axis=0).prod()), 0, np.zeros((pdcs.count, 2, pdcs.order))
    while True:
        local = pdcs.proximal(agreed - duals, penalty)
        agreed = local.mean(axis=0)
        duals += local - agreed
        yield local


@pytest.mark.parametrize("backend", ["local", *(pytest.param(name, marks=pytest.mark.slow) for name in ("zmq", "ray"))])
def test_a_users_method_reaches_the_textbook_solution_at_the_cost_of_the_built_in_one(backend):
    ours = analyze(REGIONS, plain=True, rounds=200, **OPTIONS)
    theirs = analyze(
        REGIONS, method=lambda pdcs: textbook_admm(pdcs), backend=backend, rounds=200, tolerance=1e-5, **OPTIONS
    )
    np.testing.assert_allclose(theirs.polynomial.forward, textbook_coefficients(SAMPLES, 20)[0], atol=1e-6)
    assert theirs.consensus.rounds == 200
    assert theirs.consensus.bytes == pytest.approx(ours.consensus.bytes * 201 / 200, rel=0.02)  # with the last check
    assert_modes(theirs, hertz=0.006, percent=1.5)


def zeros(pdcs):
    return np.zeros((pdcs.count, 2, pdcs.order))


def idle(pdcs):
    while True:
        yield zeros(pdcs)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (
            lambda pdcs: iter([np.zeros((4, 20))]),
            r"yielded an array of shape \(4, 20\). Give real numbers of shape \(4, 2, 20\)",
        ),
        (lambda pdcs: iter([None]), "yielded None"),
        (lambda pdcs: pdcs.gradient(np.zeros(3)), "asked for a gradient at"),
        (lambda pdcs: pdcs.proximal(zeros(pdcs), -1), "penalty -1"),
        (zeros, "did not yield"),
        (idle, "without asking"),
    ],
)
def test_a_wrong_method_gets_a_clear_error(method, message):
    with pytest.raises(InputError, match=message):
        analyze(REGIONS, method=method, **OPTIONS)


@pytest.mark.parametrize("step", [1.0, np.nan])
def test_a_method_that_diverges_has_no_answer(step):
    def too_bold(pdcs):
        x = zeros(pdcs)
        while True:
            yield (x := x - step * pdcs.gradient(x))

    with pytest.raises(ConvergenceError, match="too_bold diverged") as caught:
        analyze(REGIONS, method=too_bold, rounds=500, **OPTIONS)
    assert distprony.Result.from_dict(caught.value.result.to_dict()).settings["method"] == "too_bold"


@pytest.mark.slow
def test_rounds_stops_there_and_reports_what_the_pdcs_have(tmp_path):
    result = analyze(REGIONS, method="consensus", plain=True, rounds=30, iterates=True, **OPTIONS)
    assert (result.consensus.rounds, result.consensus.converged, len(result.consensus.iterates)) == (30, False, 30)
    assert {mode.reason_code for mode in result.modes} == {"not_agreed"}
    assert nearest(result, 0.94).frequency_hz == pytest.approx(0.94, abs=0.01)
    assert len(result.plot("iterates").lines) == 4
    result.to_html(tmp_path / "a.html")
    assert analyze(REGIONS, method="consensus", rounds=60, **OPTIONS).consensus.rounds == 60


def test_the_iterates_draw_together():
    iterates = analyze(REGIONS, iterates=True, **OPTIONS).consensus.iterates
    first, last = (np.ptp([own.forward for own in iterates[k]], axis=0).max() for k in (0, -1))
    assert last < 1e-6 < 1e-2 < first


@pytest.mark.slow
def test_a_benchmark_measures_each_method_against_the_textbook(tmp_path):
    def broken(pdcs):
        yield 3

    found = benchmark(REGIONS, methods=[textbook_admm, broken], max_rounds=400, **OPTIONS)
    runs = {(run.method, run.plain): run for run in found.runs}
    assert len(runs) == 8
    assert all(
        runs[name, False].error < 1e-5 for name in ("centralized", "fusion", "admm", "consensus", "textbook_admm")
    )
    stopped = analyze(REGIONS, method="consensus", plain=True, rounds=400, **OPTIONS).polynomial
    truth = textbook_coefficients(SAMPLES, 20)
    error = np.max(np.linalg.norm([stopped.forward, stopped.backward] - truth, axis=1) / np.linalg.norm(truth, axis=1))
    assert runs["consensus", True].error == pytest.approx(error, rel=0.01)
    assert "yielded 3" in runs["broken", False].failure
    assert found.sample_bytes == SAMPLES.nbytes
    assert len(found.plot("convergence").lines) == 7
    found.to_json(tmp_path / "a.json")
    assert distprony.load(tmp_path / "a.json") == found


@pytest.mark.slow
def test_benchmark_on_the_command_line(tmp_path):
    path = write_csv(tmp_path / "a.csv", ringdown())
    runs = run_json("benchmark", path, "--pdcs", 2, "--backend", "zmq", "--rounds", 9, "--report", tmp_path / "a.html")[
        "runs"
    ]
    assert [run["rounds"] for run in runs] == [1, 1, 9, 9, 9, 9]


def test_in_a_benchmark_a_method_that_stops_short_or_raises_costs_only_its_row():
    def one_step(pdcs):
        alone = pdcs.proximal(np.zeros((pdcs.count, 2, pdcs.order)), 0)
        yield np.broadcast_to(alone.mean(axis=0), alone.shape)

    def faulty(pdcs):
        yield 1 / 0

    runs = distprony.benchmark(ringdown(), rate=30, pdcs=3, max_rounds=100, methods=[faulty, one_step]).runs
    assert runs[0].converged
    assert "ZeroDivisionError" in runs[-2].failure
    assert (runs[-1].converged, runs[-1].failure) == (False, "")


def test_a_fixed_polynomial_has_not_converged_and_its_modes_are_its_own_roots():
    def fixed(pdcs):
        guess = zeros(pdcs) + np.random.default_rng(0).normal(0, 0.02, (2, pdcs.order))
        while True:
            pdcs.gradient(guess)
            yield guess

    result = analyze(REGIONS, method=fixed, rounds=5, **OPTIONS)
    assert not result.consensus.converged
    assert not any(abs(mode.frequency_hz - hertz) < 0.003 for mode in result.modes for hertz, _ in MODES)


def test_only_those_among_the_asked_reply_and_the_others_rows_are_their_last():
    heard = []

    def method(pdcs):
        heard.extend(
            [pdcs.gradient(zeros(pdcs)), pdcs.gradient(zeros(pdcs) + 1, among=[2]), pdcs.gradient(zeros(pdcs) + 1)]
        )
        with pytest.raises(InputError, match="among"):
            pdcs.gradient(zeros(pdcs), among=[4])
        yield zeros(pdcs)

    analyze(REGIONS, method=method, rounds=3, **OPTIONS)
    np.testing.assert_array_equal(heard[1], [*heard[0][:2], heard[2][2], heard[0][3]])
