"""Point-on-wave records, built from phasors whose modes and powers are known."""

import numpy as np
import pandas as pd
import pytest
from truth import assert_modes, confirmed

import distprony

RATE = 1920


def waves(phasors, rate=RATE, hertz=60.02, phases="ABC", first_s=0.0, noise=2e-4):
    """Each RMS phasor's name has a place for its phase."""
    time = first_s + np.arange(len(next(iter(phasors.values())))) / rate
    rng, table = np.random.default_rng(0), pd.DataFrame(index=pd.Index(time, name="Time"))
    for name, phasor in phasors.items():
        for k, phase in enumerate(phases):
            wave = 2**0.5 * (phasor * np.exp(2j * np.pi * (hertz * time - k / 3))).real
            table[name.format(phase)] = wave + noise * abs(phasor).mean() * rng.normal(size=len(time))
    return table


def mode(hertz, percent, rate=RATE, seconds=3):
    since = np.arange(seconds * rate) / rate - 1
    return np.exp(2 * np.pi * hertz * (1j - percent / 100) * since) * (since > 0)


def ringing(hertz=23.0, percent=0.4, rate=RATE, **options):
    swing = mode(hertz, percent, rate).conj()
    return waves({"V{} (kV)": 132 * (1 + 0.01 * swing), "I{} (A)": 500 * (1 + 0.05 * swing)}, rate, **options)


@pytest.mark.parametrize(
    ("hertz", "nominal", "rate", "phases"),
    [(5, 60, 720, "ABC"), (45, 50, 5000, "ACB"), (23, 60, 1920, "A"), (44, 50, 1000, "A")],
)
def test_the_mode_in_the_phasors_frame_and_its_sidebands(hertz, nominal, rate, phases):
    swing = mode(hertz, 0.4, rate).conj()
    table = waves(
        {"V{} (kV)": 132 * (1 + 0.01 * swing), "I{} (A)": 500 * (1 + 0.05 * swing)}, rate, nominal + 0.02, phases
    )
    result = distprony.analyze(table + 3)  # a recorder's offset
    assert_modes(result, [(hertz, 0.4)], 0.02, 0.1)
    assert confirmed(result)[0].sidebands_hz == pytest.approx((nominal - hertz, nominal + hertz), abs=0.02)
    assert "Hz in the waveforms" in result.finding.text
    assert result.examined.band_hz[1] == 0.92 * nominal
    assert distprony.Result.from_dict(result.to_dict()) == result


@pytest.mark.parametrize(
    ("voltage", "current", "phases"),
    [
        ("V{} (kV)", "I{} (A)", "ABC"),
        ("U{} (kV)", "I{} (A)", ["L1", "L2", "L3"]),
        ("Vpcc:{} (kV)", "Ipcc:{} (A)", "123"),
        ("Bus 1 {} (kV)", "Feeder {} (A)", "RST"),
        ("V{} (kV)", "I{} (A)", "A"),
        ("{}u (kV)", "{}i (A)", ["x", "yy", "zzz"]),
    ],
)
def test_phasors_frequency_and_powers_are_the_textbooks(voltage, current, phases):
    volts, amps = np.full(2 * RATE, 132 * np.exp(0.3j)), np.full(2 * RATE, 500 * np.exp(-0.2j))
    table = distprony.read(waves({voltage: volts, current: amps}, phases=phases, noise=0), phasors=True)
    power = 3 * 132 * 0.5 * np.exp(0.5j)
    assert list(table.attrs["kinds"].values())[4:] == ["frequency", "active_power", "reactive_power"]
    np.testing.assert_allclose(table.iloc[:, [0, 2, 4, 5, 6]] / [132, 500, 60.02, power.real, power.imag], 1, atol=2e-3)
    np.testing.assert_allclose(table.iloc[:, 1], np.degrees(0.3) + 360 * 0.02 * table.index, atol=0.05)


def test_voltages_between_phases_give_the_phasor_to_neutral():
    table = waves({"V{} (kV)": np.full(2 * RATE, 132.0)}, hertz=60, noise=0)
    between = (table - np.roll(table, -1, axis=1)).set_axis(["VAB (kV)", "VBC (kV)", "VCA (kV)"], axis=1)
    np.testing.assert_allclose(distprony.read(between, phasors=True).iloc[:, :2] - [132, 0], 0, atol=0.05)


def test_three_buses_of_one_phase_each_are_no_circuit():
    table = waves({f"V{k} (kV)": np.full(2 * RATE, np.exp(0.1j * k)) for k in (1, 2, 3)}, phases="A")
    assert list(distprony.read(table, phasors=True))[:6:2] == ["V1 VPM", "V2 VPM", "V3 VPM"]


@pytest.mark.parametrize("beside_waves", [False, True])
def test_a_control_signal_at_44_hz_is_not_the_mains_wave(beside_waves):
    table = waves({"V{} (kV)": np.full(3 * RATE, 132.0)}, hertz=50).assign(Vq=mode(44, 0.2).real)
    result = distprony.analyze(table if beside_waves else table[["Vq"]], channels=["Vq"])
    assert_modes(result, [(44, 0.2)], 0.02, 0.05)
    assert result.modes[0].largest[0].amplitude == pytest.approx(1, abs=0.1)


def test_steady_waves_with_harmonics_and_unbalance_are_quiet():
    table = waves({"V{} (kV)": np.full(20 * RATE, 132.0)}, noise=1e-3) * [1, 0.9, 1.05]
    table += 5 * np.cos(5 * 2 * np.pi * (60.02 * table.index.to_numpy()[:, None] - np.arange(3) / 3))
    assert (confirmed(distprony.analyze(table)), len(distprony.detect(table))) == ([], 0)


def test_a_folder_of_files_gives_the_phasors_of_the_whole_and_a_gap_stays_one(tmp_path):
    table = ringing()
    table.iloc[5000:5010] = np.nan
    for k in range(3):
        table.iloc[k * RATE : (k + 1) * RATE].to_csv(tmp_path / f"{k}.csv")
    whole = distprony.read(table, phasors=True)
    np.testing.assert_allclose(distprony.read(tmp_path, phasors=True), whole, rtol=1e-5, atol=1e-4)
    assert 2.5 < whole.index[whole["F"].isna()].min() < whole.index[whole["F"].isna()].max() < 2.7


def test_a_few_cycles_can_be_inspected_and_are_too_short_to_analyse():
    table = ringing().iloc[:300]
    assert [note.code for note in distprony.inspect(table).notes] == ["record_short"]
    with pytest.raises(distprony.InputError, match=r"waveform record of only 0\.156 s"):
        distprony.analyze(table)


@pytest.mark.slow
def test_detect_and_locate_name_a_forced_swing_and_its_source():
    """Two buses joined by a reactance. The first one's angle is forced, and a load at the second damps it."""
    time = np.arange(40 * 960) / 960
    forced = 0.02 * np.exp(2j * np.pi * 17 * time) * (time > 10)
    plant, town = (132 * np.exp(1j * (level + (share * forced).real)) for level, share in ((0.2, 1), (0, 0.5 - 0.4j)))
    amps = 1000 * (plant - town) / 30j
    regions = {
        "north": waves({"PLANT V{} (kV)": plant, "PLANT to TOWN I{} (A)": amps}, 960),
        "south": waves({"TOWN V{} (kV)": town, "TOWN to PLANT I{} (A)": -amps}, 960),
    }
    (event,) = distprony.detect(regions)
    assert (event.level, event.oscillation.sidebands_hz) == ("alert", pytest.approx((43, 77), abs=0.1))
    found = distprony.locate(regions).oscillations[0]
    assert (found.frequency_hz, found.suspects[0].bus) == (pytest.approx(17, abs=0.05), "PLANT")
