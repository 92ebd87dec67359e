"""A model's eigenvalues or run, held against a measured event."""

import numpy as np
import pandas as pd
import pytest
from truth import MODES, poles_of, ringdown

import distprony

MEASURED = distprony.analyze(ringdown(noise=0.05), rate=30, start=0, alert=0.2, alarm=0.1)
LEVELS = {"alert": 0.2, "alarm": 0.1}
POLES = np.r_[poles_of([*MODES, (1.9, 0.05)]), -3]
HERTZ, PERCENT = POLES.imag / 2 / np.pi, -100 * POLES.real / abs(POLES)
TABLES = {
    "percent": {"Mode": range(5), "Frequency (Hz)": HERTZ, "Damping (%)": PERCENT},
    "ratio": {"freq": HERTZ, "Damping ratio": PERCENT / 100, "Time constant": -1 / POLES.real},
    "rate": {"Damped Frequency in Hz": HERTZ, "Damping 1/s": -POLES.real},
    "conjugates": {"Real Part": np.tile(POLES.real, 2), "Imag. Part": np.r_[POLES.imag, -POLES.imag]},
    "hertz": {"Re": POLES.real, "Im [Hz]": HERTZ},
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("form", TABLES)
def test_the_true_eigenvalues_agree_however_they_are_tabled(form, suffix, tmp_path):
    table, path = pd.DataFrame(TABLES[form]), tmp_path / f"model.{suffix}"
    table.to_csv(path, sep=";", decimal=",", index=False) if suffix == "csv" else table.to_excel(path, startrow=2)
    found = distprony.compare([path, MEASURED], **LEVELS)
    assert (found.finding.level, found.events[1]) == ("normal", "model")
    np.testing.assert_allclose([row.by_event[1].pole for row in found.modes], poles_of(MODES), rtol=1e-6)
    assert ("eigenvalues_read" in [note.code for note in found.notes]) == (form == "ratio")
    assert distprony.Comparison.from_dict(found.to_dict()) == found


@pytest.mark.parametrize(
    ("factors", "level", "said"),
    [
        ([0.5, 2, 1], "alert", "optimistic at 0.55"),
        ([1, 0.5, 1], "unconfirmed", "pessimistic at 0.55"),
        ([1, np.nan, 1], "unconfirmed", "lacks the mode at 0.55"),
    ],
)
def test_the_finding_leads_with_the_unsafe_side(factors, level, said):
    table = pd.DataFrame({"Frequency": HERTZ[:3], "Damping %": PERCENT[:3] * factors})
    finding = distprony.compare([MEASURED, table], **LEVELS).finding
    assert (finding.level, said in finding.text.split(". ")[1]) == (level, True)


def test_a_table_whose_sign_or_cell_is_in_doubt_is_refused():
    for damping, message in ((-PERCENT[:4], "sign is in doubt"), ([5, "4x2", 5, 5], "row 3 is no number")):
        with pytest.raises(distprony.InputError, match=message):
            distprony.compare([MEASURED, pd.DataFrame({"Frequency": HERTZ[:4], "Damping %": damping})])


def test_a_simulated_run_gives_the_mac_and_the_waveforms_from_their_onsets(tmp_path):
    measured = pd.DataFrame(ringdown(seconds=50, onset=20, noise=0.01)).add_prefix("PMU ")
    run = pd.DataFrame(
        ringdown([MODES[0], (0.55, 2 * MODES[1][1]), MODES[2]], seconds=40, onset=12, noise=0.01)
    ).add_prefix("BUS ")
    (names := tmp_path / "names.csv").write_text("".join(f"PMU {k};BUS {k}\n" for k in range(8)))
    found = distprony.compare([measured, run], rate=30, simulated=True, channel_map=names, **LEVELS)
    assert (found.finding.level, round(found.finding.frequency_hz, 2)) == ("alert", 0.55)
    assert min(row.changes[1].mac for row in found.modes) > 0.98
    ours, theirs = (np.interp(np.arange(0.3, 1, 0.1), own[0].times_s, own[0].values) for own in found.signals)
    np.testing.assert_allclose(ours, theirs, atol=0.15 * np.ptp(found.signals[0][0].values))
    found.to_html(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("<img") >= 5
