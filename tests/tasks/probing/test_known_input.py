"""Tests with a known input, on a system whose poles and residues are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sites import InProcess, all_up, pdc
from truth import MODES, assert_modes, confirmed, load_noise, poles_of, residues_of, ringdown, run

import distprony
from distprony.protocol import Selection
from distprony.settings.serving import Policy
from distprony.tasks.probing.messages import FitInput, SendTransfers

POLES, RESIDUES = poles_of(MODES), residues_of(MODES, 6)
NAMES = [f"Line {k} (MW)" for k in range(6)]
PROBE = "Probe (MW)"


def probed(kind, rate=30, seconds=150, seed=1, noise=0.3):
    time = np.arange(seconds * 120) / 120
    rng, since = np.random.default_rng(seed), time - 20
    probe = (since >= 0) * {
        "brake": 200.0 * (since < 0.5),
        "step": 400.0 + 0 * time,
        "chirp": 20 * signal.chirp(since, 0.1, 100, 2, phi=-90) * (since < 100),
        "noise": 20 * np.repeat(rng.choice([-1, 1], len(time) // 24), 24),
    }[kind]
    probe = np.convolve(probe, signal.windows.hann(13) / 6, "same")
    states = np.array([signal.lfilter([0.5, 0.5 * np.exp(p / 120)], [1, -np.exp(p / 120)], probe) / 120 for p in POLES])
    flows = 2 * (states.T @ RESIDUES).real[:: 120 // rate] + noise * load_noise(seconds, 6, rate, seed)
    table = pd.DataFrame(flows, pd.Index(time[:: 120 // rate], name="Time"), NAMES)
    return [table.iloc[:, :3].assign(**{PROBE: probe[:: 120 // rate]}), table.iloc[:, 3:]]


def residues(mode):
    return np.array([complex(*each.residue) for each in mode.transfer])


@pytest.fixture(scope="module")
def chirped():
    return distprony.analyze(probed("chirp"), input=PROBE)


@pytest.mark.parametrize(("kind", "rate"), [("brake", 30), ("step", 60), ("chirp", 10), ("noise", 30)])
def test_the_modes_and_their_residues_are_the_systems(kind, rate):
    result = distprony.analyze(probed(kind, rate), input=PROBE)
    assert_modes(result, hertz=0.005, percent=0.8)
    within = []
    for mode in confirmed(result):
        true = RESIDUES[abs(POLES - mode.pole).argmin()]
        assert [each.channel for each in mode.transfer] == NAMES
        assert abs(residues(mode) - true).max() < 0.15 * abs(true).max()
        within += list(abs(residues(mode) - true) < [each.radius for each in mode.transfer])
    assert np.mean(within) > 0.8


def test_regions_may_have_other_rates_and_the_input_may_be_alone_at_one():
    (north, _), (_, south) = probed("noise", 30), probed("noise", 60)
    result = distprony.analyze([north[[PROBE]], south], input="Probe*", start=40)
    assert_modes(result, hertz=0.005, percent=0.8)
    assert [each.name for each in result.pdcs] == ["pdc2"]


def test_the_controllers_phase_adds_damping_and_nothing_else(chirped):
    """The loop is closed around the true system, with a gain and a derivative of the channel."""
    a = np.diag(np.r_[POLES, POLES.conj()])
    for mode in confirmed(chirped):
        row = abs(residues(mode)).argmax()
        c, b = np.r_[RESIDUES[:, row], RESIDUES[:, row].conj()], np.ones(len(a))
        wanted = 0.01 / abs(residues(mode)[row]) * np.exp(1j * np.radians(mode.transfer[row].controller_phase_deg))
        gain, derivative = wanted.real, wanted.imag / mode.pole.imag
        closed = a + np.outer(b, gain * c + derivative * c @ a) / (1 - derivative * c @ b)
        before = POLES[abs(POLES - mode.pole).argmin()]
        moved = min(np.linalg.eigvals(closed) - before, key=abs)
        assert moved == pytest.approx(-0.01, abs=0.002)


def test_the_state_space_and_the_plotted_response_are_the_systems(chirped):
    def true(hertz, column):
        s = 2j * np.pi * np.array(hertz)[:, None]
        return (RESIDUES[:, column] / (s - POLES) + RESIDUES[:, column].conj() / (s - POLES.conj())).sum(axis=1)

    model, hertz = chirped.to_state_space(NAMES[4]), [each[0] for each in MODES]
    gains = [
        (model.C @ np.linalg.solve(2j * np.pi * f * np.eye(len(model.A)) - model.A, model.B)).item() for f in hertz
    ]
    assert gains == pytest.approx(true(hertz, 4), rel=0.1)
    shown = chirped.probing.responses[0]
    expected, is_coherent = true(shown.frequency_hz, NAMES.index(shown.channel)), np.array(shown.coherence) > 0.95
    for curve in (shown.measured, shown.fitted):
        assert np.median(abs(np.array(curve) @ [1, 1j] / expected - 1)[is_coherent]) < 0.05
    with pytest.raises(distprony.InputError, match="Did you mean"):
        chirped.to_state_space("Line 4 MW")


def test_it_is_saved_printed_and_drawn(chirped, tmp_path):
    chirped.to_json(tmp_path / "test.json")
    assert distprony.load(tmp_path / "test.json") == chirped
    assert "Controller's phase" in repr(chirped)
    assert not any(each.is_raised for each in chirped.oscillations)
    assert len(chirped.to_pandas("transfer")) == 6 * len(chirped.modes)
    assert len(chirped.plot().axes) == 4
    chirped.to_html(tmp_path / "test.html")
    assert "Frequency response" in (tmp_path / "test.html").read_text(encoding="utf-8")


def test_an_input_that_drives_nothing_confirms_nothing():
    north, south = probed("chirp")
    north[PROBE] = np.random.default_rng(0).normal(size=len(north))
    result = distprony.analyze([north, south], input=PROBE)
    assert not confirmed(result)


def test_a_forced_oscillation_during_a_test_is_an_alert_and_no_mode():
    north, south = probed("noise")
    south += np.outer(40 * np.sin(2 * np.pi * 1.6 * south.index) * (south.index > 40), [1, -1, 0.5])
    result = distprony.analyze([north, south], input=PROBE)
    assert [round(each.frequency_hz, 1) for each in result.oscillations if each.is_raised] == [1.6]
    assert max(mode.frequency_hz for mode in confirmed(result)) < 1
    assert "not_driven" in [mode.reason_code for mode in result.modes]


def test_without_its_input_a_chirp_is_no_unstable_mode():
    result = distprony.analyze(probed("chirp"), exclude=PROBE)
    assert "sweep" in [note.code for note in result.notes]
    assert not confirmed(result)
    assert "likely_driven" in [mode.reason_code for mode in result.modes]
    assert "GROWING" not in repr(result)


@pytest.mark.parametrize("slowing", [0, 0.3])
def test_a_mode_that_grows_is_no_sweep_even_if_it_slows(slowing):
    time = np.arange(3600) / 30
    phase = 2 * np.pi * np.cumsum(0.7 * (1 - slowing * np.exp(0.1 * (time - 120)))) / 30
    samples = np.outer(np.exp(0.06 * time) * np.sin(phase), [1, -0.7]) + ringdown(channels=2, seconds=120, noise=0.1)
    result = distprony.analyze(samples, rate=30)
    assert "sweep" not in [note.code for note in result.notes]
    assert "GROWING" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input": "Prob"}, "No channel matches"),
        ({"input": "Line*"}, "several channels"),
        ({"input": PROBE, "end": 15}, "does not move"),
        ({"input": PROBE, "start": 30, "end": 33}, "must last"),
        ({"input": PROBE, "track": 20}, "is for ringdowns"),
        ({"input": PROBE, "channels": PROBE}, "Give the outputs"),
    ],
)
def test_a_test_that_cannot_be_analysed_says_why(options, message):
    with pytest.raises(distprony.InputError, match=message):
        distprony.analyze(probed("chirp"), **options)


def test_an_owners_limits_hold():
    north, south = probed("chirp")
    request = FitInput(Selection(), 0.0, 30.0, north[PROBE].to_numpy(), 0.1, 2.5)
    site = InProcess({"north": north}, Policy(min_channels=4))
    assert site.ask(request).channels == 0
    site = InProcess({"south": south}, Policy(refuse=["shapes"]))
    assert site.ask(request).channels == 3
    assert site.ask(SendTransfers(POLES, 3)).cause == "refused"


@pytest.mark.slow
def test_the_input_leaves_only_if_its_owner_shares_waveforms(tmp_path, chirped):
    for name, table in zip(("north", "south"), probed("chirp"), strict=True):
        table.to_csv(tmp_path / f"{name}.csv")
    north, south = tmp_path / "north.csv", tmp_path / "south.csv"
    with all_up({"closed": pdc(north), "open": pdc(north, "--allow", "waveforms"), "south": pdc(south)}) as up:
        refused = run("analyze", up["closed"].url, up["south"].url, "--input", PROBE)
        result = distprony.analyze([up["open"].url, up["south"].url], input=PROBE)
    assert refused.returncode == 2
    assert "allow waveforms" in refused.stderr
    assert [mode.pole for mode in result.modes] == pytest.approx([mode.pole for mode in chirped.modes])
    assert {each.pdc for each in result.probing.responses} == {"north"}
