"""Verdicts on simulations whose modes are known."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from truth import residues_of, response, run

import distprony
from distprony.result.screening import Criterion


def case(modes, sizes=None, seconds=20, rate=30, channels=6, seed=1):
    time = np.arange(seconds * rate) / rate
    residues = residues_of(modes, channels, seed)
    residues = residues / abs(residues).max(axis=1, keepdims=True) * np.reshape(sizes or [30] * len(modes), (-1, 1))
    names = [f"Line {k} (MW)" for k in range(channels)]
    return pd.DataFrame(300 + response(time - 1, modes, residues), pd.Index(time, name="Time"), names)


def only(table, **options):
    (found,) = distprony.screen([table], **options).cases
    return found


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_mode_decides_beside_strong_ones(seed):
    rng = np.random.default_rng(seed)
    hertz, size = rng.uniform(0.8, 1.6), rng.uniform(1.5, 8)
    for percent, verdict in ((rng.uniform(0, 2.5), "fail"), (rng.uniform(3.5, 5), "pass")):
        found = only(case([(0.3, 8), (0.55, 6), (hertz, percent)], [30, 30, size], seed=seed))
        assert found.verdict == verdict
        assert found.mode.damping_percent == pytest.approx(percent, abs=0.1)
        assert found.size.amplitude == pytest.approx(size, rel=0.3)


def test_an_oscillation_under_the_stated_size_does_not_count():
    table = case([(0.4, 8), (1.2, 1)], [30, 0.9])
    assert [only(table, min_size=size).verdict for size in (1, 10)] == ["fail", "pass"]


def test_a_growing_mode_fails_whatever_the_criterion():
    assert only(case([(0.6, -1)]), min_damping=-5).reason_code == "grows"


def test_growth_that_shows_only_after_the_window_does_not_pass():
    assert only(case([(0.4, 8), (1.1, -1.2)], [30, 0.02], seconds=70)).verdict == "fail"


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"max_halving_time": 4.5}, "pass"),
        ({"max_halving_time": 4.3}, "fail"),
        ({"max_peak_ratio": 0.74}, "pass"),
        ({"max_peak_ratio": 0.72}, "fail"),
        ({"max_peak_ratio": 0.9, "min_damping": 6}, "fail"),
    ],
)
def test_other_criteria(options, verdict):
    """At 0.5 Hz and 5 %, a swing halves in 4.41 s and each peak is 0.730 of the last."""
    assert only(case([(0.5, 5)]), **options).verdict == verdict


def test_another_criterion_replaces_the_default():
    assert only(case([(2.0, 2)]), max_halving_time=5).verdict == "pass"
    assert Criterion(None, None, 1.0, 1).percent_at(0.5) == 0


def test_a_case_that_hardly_rings_passes():
    time = np.arange(600) / 30
    settling = 300 + np.outer(np.expm1(-(time - 1).clip(0) / 1.5), [40, -25])
    table = pd.DataFrame(settling, pd.Index(time, name="Time"), ["A (MW)", "B (MW)"])
    assert (only(table).verdict, only(table).reason_code) == ("pass", "hardly_rings")


def test_a_case_that_only_steps_passes_and_one_whose_solver_gave_up_does_not():
    table = case([(0.6, 8)], seconds=40)
    assert only(0 * table + 50 * (table.index > 1)[:, None] + 100).verdict == "pass"
    table.iloc[900:] = np.nan
    assert (only(table).verdict, only(table).reason_code) == ("unsure", "data_left_out")


def test_a_short_run_is_unsure_and_says_what_would_settle_it():
    found = only(case([(0.3, 8)], seconds=4))
    assert found.verdict == "unsure"
    assert "Run it for" in found.reason


def test_noise_that_hides_the_damping_is_no_pass():
    table = case([(0.5, 2.5)], [3], channels=1)
    assert only(table + np.random.default_rng(0).normal(0, 2, table.shape)).verdict != "pass"


def machine(clearing_s, column):
    """One machine against an infinite bus, with a fault from 1 s."""

    def slope(time, state):
        power = 0.0 if 1 <= time < 1 + clearing_s else 1.6 * np.sin(state[0])
        return [377 * state[1], (0.8 - power - 12 * state[1]) / 8]

    time = np.arange(600) / 30
    angle, speed = solve_ivp(slope, (0, 20), [np.pi / 6, 0], t_eval=time, max_step=0.005).y
    own = {"rotor angle (deg)": np.degrees(angle), "speed": 1 + speed, "speed deviation": 377 * speed}[column]
    other = own[0] - 1e-3 * (own - own[0])
    return pd.DataFrame(
        {f"G1 {column}": own, f"G2 {column}": other, f"G3 {column}": other}, pd.Index(time, name="Time")
    )


@pytest.mark.parametrize("column", ["rotor angle (deg)", "speed", "speed deviation"])
def test_a_machine_that_slips_a_pole_fails_and_one_that_holds_passes(column):
    slipped = only(machine(0.4, column))
    assert (slipped.verdict, slipped.reason_code, slipped.size.channel) == ("fail", "loses_synchronism", f"G1 {column}")
    assert only(machine(0.08, column)).verdict == "pass"


@pytest.mark.parametrize(("first_hz", "noise_hz"), [(0.04, 0.0), (0.0, 0.003)])
def test_a_first_sample_that_is_noisy_or_in_mid_swing_is_no_loss_of_synchronism(first_hz, noise_hz):
    time = np.arange(400 * 10) / 10
    swing = np.exp(-0.3 * time) * (first_hz * np.cos(4 * time) + 0.1 * np.sin(4 * time))
    noise = np.random.default_rng(3).normal(0, noise_hz, (len(time), 4))
    names = [f"B{k} Frequency (Hz)" for k in range(4)]
    frame = pd.DataFrame(60 + np.outer(swing, [1, -1, 0.5, -0.5]) + noise, pd.Index(time, name="Time"), names)
    assert only(frame).verdict == "pass"


def test_a_folder_of_cases_is_screened_and_a_bad_file_costs_only_its_row(tmp_path):
    (split := tmp_path / "cases" / "split").mkdir(parents=True)
    for name, percent in (("good", 6), ("poor", 2), ("worst", -1)):
        case([(0.6, percent)]).to_csv(tmp_path / "cases" / f"{name}.csv")
    (tmp_path / "cases" / "broken.csv").write_text("the solver gave up\n")
    case([(0.6, 7)]).iloc[:, :3].to_csv(split / "north.csv")
    case([(0.6, 7)]).iloc[:, 3:].to_csv(split / "south.csv")
    done = run("screen", "cases", "--json", "s.json", "--csv", "s.csv", "--report", "s.html", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (1, "")
    verdicts = {each["name"]: each["verdict"] for each in json.loads((tmp_path / "s.json").read_text())["cases"]}
    assert verdicts == {"broken": "error", "good": "pass", "poor": "fail", "worst": "fail", "split": "pass"}
    assert pd.read_csv(tmp_path / "s.csv").case.tolist() == ["worst", "poor", "broken", "good", "split"]
    assert (tmp_path / "s.html").read_text(encoding="utf-8").count("<img") == 3
    assert [each.name for each in distprony.load(tmp_path / "s.json").cases if each.signal] == ["poor", "worst"]
    assert run("screen", "cases/good.csv", cwd=tmp_path).returncode == 0


def test_saved_results_are_screened_and_heed_or_mention_the_options(tmp_path):
    distprony.analyze(case([(0.4, 8), (1.2, 1)])).to_json(path := tmp_path / "saved.json")
    assert [only(path, band=band).verdict for band in (None, (0.1, 0.8))] == ["fail", "pass"]
    both = distprony.compare({"a": path, "b": path}, band=(0.1, 0.8), reference="Line 0 (MW)", order=20)
    ((first, _),) = (each.by_event for each in both.modes)
    assert first.shape.amplitude[0] == 0
    assert {"band_limited", "option_unused"} <= {note.code for note in both.notes}


def test_a_saved_result_that_did_not_converge_is_an_error():
    with pytest.raises(distprony.ConvergenceError) as raised:
        distprony.analyze(case([(0.4, 8)]), pdcs=2, max_rounds=1)
    assert "did not converge" in only(raised.value.result).reason
    assert "did not converge" in distprony.compare([raised.value.result, case([(0.4, 8)])]).errors[0]


@pytest.mark.parametrize("options", [{"min_damping": "3"}, {"max_peak_ratio": 1.2}, {"min_size": 0}])
def test_a_criterion_that_makes_no_sense_is_refused(options):
    with pytest.raises(distprony.InputError, match=next(iter(options))):
        only(case([(0.4, 8)]), **options)


TIME = np.arange(600) / 30
UNSETTLED = {
    "runs away": 250 * np.exp(0.5 * (TIME - 20)),
    "sinks steadily": -8 * TIME,
    "swings below the band": 80 * np.sin(2 * np.pi * 0.08 * TIME),
    "swings more slowly still": 80 * np.sin(2 * np.pi * 0.03 * TIME),
    "is lost": np.where(TIME > 8, np.nan, 0),
}


@pytest.mark.parametrize("added", UNSETTLED.values(), ids=UNSETTLED)
def test_a_case_passes_only_if_every_channel_is_seen_to_settle(added):
    table = case([(0.6, 12), (1.2, 15)])
    table["Line 0 (MW)"] += added
    assert only(table).verdict in ("unsure", "fail")


def test_a_slow_recovery_settles():
    table = case([(0.6, 12), (1.2, 15)])
    table["Line 0 (MW)"] -= 80 * np.exp(-(TIME - 1) / 8) * (TIME >= 1)
    assert only(table).verdict == "pass"
