"""Modes with names and levels of their own."""

import numpy as np
import pytest
from truth import RATE, ambient, load_noise, ringdown

import distprony


@pytest.fixture
def modes(tmp_path):
    (path := tmp_path / "modes.toml").write_text("""version = 1
modes."North-South" = { band = [0.5, 0.7], alert = 14, alarm = 12 }
modes.Plant = { band = [1.2, 1.4], alert = 1, alarm = 0.5 }
""")
    return path


def kicked(*poles):
    return load_noise(110, 4, RATE, seed=1) + 80 * ringdown(poles, 4, 110, noise=0, onset=70)


@pytest.mark.parametrize(
    ("pole", "usual", "own", "name"),
    [
        ((0.6, 6.5), "normal", "alarm", "North-South"),
        ((1.3, 2), "alarm", "normal", "Plant"),
        ((0.9, 2), "alarm", "alarm", ""),
    ],
)
def test_an_event_is_judged_by_its_modes_own_levels(modes, pole, usual, own, name):
    (plain,), found = (distprony.detect(kicked(pole), rate=RATE, modes=each) for each in (None, modes))
    assert (plain.level, found[0].level, found[0].worst_mode.name) == (usual, own, name)
    assert name in str(found)
    assert distprony.Detection.from_dict(found.to_dict()).named_modes == found.named_modes


def test_the_worst_mode_is_the_one_furthest_into_its_levels(modes):
    (event,) = distprony.detect(kicked((0.6, 6.5), (1.3, 2)), rate=RATE, modes=modes)
    assert (event.level, event.worst_mode.name) == ("alarm", "North-South")


def test_the_meter_names_a_mode_and_says_which_it_does_not_see(modes):
    found = distprony.meter(ambient([5] * 10), rate=10, modes=modes)
    assert (found.windows[-1].level, found.tracks[0].name) == ("alarm", "North-South")
    assert "does not confirm Plant" in " ".join(str(found).split())


def test_a_comparison_names_and_judges_each_reading(modes):
    events = {"before": ringdown([(0.6, 15)], noise=0.002), "after": ringdown([(0.6, 8)], noise=0.002)}
    table = distprony.compare(events, rate=RATE, start=0, modes=modes).to_pandas()
    assert np.array(table[["name", "level"]][:2]).tolist() == [["North-South", "normal"], ["North-South", "alarm"]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("modes.A = { band = [0.7, 0.5] }", r"modes.'A'.*lowest"),
        ("modes.A = { band = [0.5, 0.7], alarm = 6 }", "no higher than alert"),
        ("modes.A = { band = [0.5, 0.7], alram = 1 }", "alram"),
        ("modes.A = { band = [0.5, 0.7] }\nmodes.B = { band = [0.6, 0.8] }", "'A' and 'B' overlap"),
        ("modes.A = 0.6", "modes.'A'"),
    ],
)
def test_a_bad_file_is_named_with_the_place(tmp_path, text, complaint):
    (path := tmp_path / "modes.toml").write_text(f"version = 1\n{text}")
    with pytest.raises(distprony.InputError, match=f"modes.toml.*{complaint}"):
        distprony.detect(kicked((0.6, 5)), rate=RATE, modes=path)
