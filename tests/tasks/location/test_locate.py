"""Locating, on a small grid whose source is known."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from network import BUSES, DAMPING, NOISE, RATE, SUBSTEPS, gains, record, sine
from sites import all_up, pdc
from truth import run, shared_file

import distprony
from distprony import locate


@cache
def _forced(machine, hertz):
    return record(sine(machine, hertz))


def forced(machine=0, hertz=0.7):
    return {name: table.copy() for name, table in _forced(machine, hertz).items()}


def only(regions, **options):
    (found,) = locate(regions, **options).oscillations
    return found


def likely(oscillation):
    return [suspect.bus for suspect in oscillation.suspects if suspect.likely]


def codes(notes):
    return {note.code for note in notes}


@pytest.fixture
def files(tmp_path):
    for name, table in forced().items():
        table.to_csv(tmp_path / f"{name}.csv")
    return [tmp_path / "west.csv", tmp_path / "east.csv"]


@pytest.mark.parametrize("hertz", [0.3, 0.6, 1.2])
@pytest.mark.parametrize("machine", range(4))
@pytest.mark.slow
def test_each_generator_in_turn_is_named(machine, hertz):
    found = only(forced(machine, hertz))
    assert (likely(found), found.confidence) == ([f"G{machine + 1}"], "clear")
    assert found.regions[0].name == found.suspects[0].region == ("west", "east")[machine // 2]
    assert found.frequency_hz == pytest.approx(hertz, abs=0.005)
    assert (found.start_s, found.end_s) == pytest.approx((30, 90), abs=6)
    assert (found.course, found.nature) == ("sustained", "undecided")


def test_the_size_and_the_flows_are_those_of_the_textbook():
    """A machine that is not forced absorbs its damping times the square of its speed."""
    regions = forced()
    found, table = only(regions), regions["east"].loc[50:]
    volts, amps = (table[f"{name}PM"] * np.exp(1j * np.radians(table[f"{name}PA"])) for name in ("G4 V", "G4 to B4 I"))
    carrier = np.exp(-2j * np.pi * 0.7 * table.index.to_numpy()) * 2 / len(table)
    speed = np.gradient(np.unwrap(np.angle(volts + 0.035j * amps))) * RATE
    terminal = next(terminal for terminal in found.terminals if terminal.name == "G4 to B4")
    assert terminal.mw == pytest.approx(100 * abs(carrier @ (volts * np.conj(amps)).to_numpy().real), rel=0.1)
    absorbed = 100 * DAMPING[3] * abs(carrier @ speed) ** 2 / 2
    assert terminal.flow == pytest.approx(-absorbed, rel=0.2)
    assert terminal.flow_ci95[0] < terminal.flow < terminal.flow_ci95[1] < 0


def test_with_no_pmu_at_the_source_it_is_behind_the_nearest_bus():
    regions = forced()
    regions["west"] = regions["west"].filter(regex="^(?!.*G1)")
    located = locate(regions)
    (found,) = located.oscillations
    assert (likely(found), found.suspects[0].generator, found.regions[0].name) == (["B1"], False, "west")
    assert "behind bus B1 in west" in str(located)


@pytest.mark.parametrize("terminal", ["G1 to B1", "G4 to B4", "B2 to B3", "B1 to B2"])
@pytest.mark.slow
def test_a_reversed_current_is_named_and_blames_no_neighbour(terminal, tmp_path):
    regions = {name: table.filter(regex="^(?!B. to G)") for name, table in forced().items()}
    for table in regions.values():
        if f"{terminal} IPA" in table:
            table.loc[:, f"{terminal} IPA"] = table[f"{terminal} IPA"] % 360 - 180
    located = locate(regions)
    (found,) = located.oscillations
    assert terminal in [end.name for end in found.terminals if end.reversed]
    assert "reversed_current" in codes(located.notes)
    assert likely(found) == ["G1"] or "reversed_current" in codes(found.doubts)
    assert found.confidence == "uncertain" or terminal != "G1 to B1"
    (tmp_path / "map.csv").write_text(f"channel,sign\n{terminal} IPM,-1\n")
    mended = locate(regions, map=tmp_path / "map.csv")
    assert (likely(mended.oscillations[0]), mended.oscillations[0].confidence, mended.notes) == (["G1"], "clear", ())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_dropouts_and_spikes_move_the_flow_little(seed):
    regions, rng = forced(), np.random.default_rng(seed)
    for table in regions.values():
        for column in rng.integers(table.shape[1], size=40):
            first = rng.integers(10, len(table) - 60)
            table.iloc[first : first + rng.integers(2, 30), column] = rng.choice([0, np.nan])
            table.iloc[rng.integers(len(table)), column] += 20
        table.iloc[1800:1860] = np.nan
    found, sound = only(regions), only(forced())
    assert (likely(found), found.confidence) == (["G1"], "clear")
    assert found.suspects[0].flow == pytest.approx(sound.suspects[0].flow, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_quiet_record_and_a_ringdown_hold_no_oscillation(seed):
    assert locate(record(seed=seed)).oscillations == ()
    located = locate(record(lambda time: np.array([5, 0, 0, 0]) * (30 < time < 30.3), seed=seed))
    assert "No sustained or growing oscillation was found." in str(located)


@pytest.mark.parametrize(("hertz", "lines"), [(0.7, 1), (0.8, 2), (1.4, 2)])
@pytest.mark.slow
def test_two_sources_are_both_listed(hertz, lines):
    """At one frequency, at two close ones, and at twice the other's."""
    found = locate(record(sine(0, 0.7), sine(3, hertz))).oscillations
    assert len(found) == lines
    assert sorted(bus for oscillation in found for bus in likely(oscillation)) == ["G1", "G4"]


@cache
def square_wave(start_s):
    """Return the oscillation, from 30 s on, when a square wave of 0.3 pu at 0.4 Hz drives G2 from `start_s`."""
    wave = sine(1, 0.4, start_s=start_s)
    return only(record(lambda time: 0.3 * np.sign(wave(time))), start=30 - start_s)


@pytest.mark.slow
@pytest.mark.parametrize("order", [3, 5])
def test_a_square_wave_is_one_forced_oscillation_with_harmonics(order):
    found = square_wave(30)
    assert (round(found.frequency_hz, 2), found.nature, likely(found)) == (0.4, "forced", ["G2"])
    # The nth harmonic forces G2 by 0.3 * 4 / (pi n). Over the N = 7,200 steps that it lasts, the noise in G2's power
    # has an amplitude of NOISE * sqrt(2 / N). The fifth harmonic is 150 times that, so it cannot be missed by chance.
    assert order in {harmonic.order for harmonic in found.harmonics}


@pytest.mark.slow
@pytest.mark.parametrize("order", [3, 5])
def test_a_square_waves_harmonic_has_the_size_that_the_grid_gives_it(order):
    # The wave begins 30 s before the part that is measured, so the overshoot of its onset has died away.
    sizes = {harmonic.order: harmonic.size_mw for harmonic in square_wave(0).harmonics}
    gains_mw = 100 * max(gains(0.4 * order), key=lambda terminal: terminal[1])
    expected_mw = 0.3 * 4 / (np.pi * order) * gains_mw[1]
    # A size is that of the strongest block, which has 8 cycles or more under a Hann window (1.5 bins of noise). Of up
    # to 30 blocks, one is four standard errors too high once in a thousand records. Swings of up to 0.2 rad between
    # machines also bend the sine in the power flow, by 0.2^2 / 2 = 2 % at most.
    steps = 8 / (0.4 * order) * RATE * SUBSTEPS
    standard_error_mw = NOISE * np.sqrt(2 * 1.5 / steps) * np.linalg.norm(gains_mw)
    assert sizes.get(order) == pytest.approx(expected_mw, abs=4 * standard_error_mw + 0.02 * expected_mw)


@pytest.mark.slow
def test_a_machine_with_negative_damping_is_the_source_of_a_natural_oscillation():
    found = only(record(damping=DAMPING * [1, 1, -1.3, 1], seconds=70))
    assert (likely(found), found.course, found.nature) == (["G3"], "growing", "natural")


@pytest.mark.slow
def test_a_frequency_that_moves_is_followed_and_an_end_is_seen():
    def sweep(time):
        return np.eye(4)[2] * 0.3 * np.sin(2 * np.pi * (0.8 + 0.001 * time) * time) * (time < 100)

    found = only(record(sweep, seconds=150))
    times, hertz = np.transpose([point for point in found.track if point[0] < 96])
    assert hertz == pytest.approx(0.8 + 0.002 * times, abs=0.015)
    assert (found.course, likely(found), found.end_s) == ("ended", ["G3"], pytest.approx(100, abs=6))


@pytest.mark.slow
@pytest.mark.parametrize(("machine", "hertz"), [(1, 1.1), (2, 0.6), (3, 0.6), (2, 1.1)])
def test_forcing_through_an_exciter_names_its_machine(machine, hertz):
    assert only(record(exciter=sine(machine, hertz, 0.02), seconds=90)).verdict == ("clear", f"G{machine + 1}")


@pytest.mark.parametrize(("machine", "hertz"), [(0, 0.3), (3, 1.8)])
def test_an_exciter_that_only_the_voltage_drive_shows_is_named_with_a_doubt(machine, hertz):
    found = only(record(exciter=sine(machine, hertz, 0.02), seconds=90))
    assert (found.verdict, codes(found.doubts)) == (("uncertain", f"G{machine + 1}"), {"reactive_swing"})


def test_an_exciter_with_no_pmu_is_never_clear_and_wrong():
    regions = record(exciter=sine(0, 1.8, 0.02), seconds=70)
    found = only(regions | {"west": regions["west"].filter(regex="^(?!.*G1)")})
    assert (found.verdict, codes(found.doubts) - {"weak_flow"}) == (("uncertain", "B1"), {"reactive_swing"})


def test_a_cyclic_load_is_behind_its_bus():
    assert only(record(load=sine(6, 0.9, among=8), seconds=70)).verdict == ("clear", "B3")


@pytest.mark.parametrize("hertz", [0.02, 0.07, 14])
def test_a_slow_or_fast_source_is_found_at_its_own_frequency(hertz):
    time = np.arange(max(round(30 / hertz), 60) * RATE) / RATE
    turn, rng, columns = 2 * np.pi * hertz * time, np.random.default_rng(0), {}
    for name, sends in (("Gen1", -0.4), ("Gen2", 1), ("Gen3", -0.6)):
        waves = {
            "voltage (pu)": 1,
            "angle (deg)": np.sin(turn),
            "P (MW)": 300 + 30 * sends * np.cos(turn),
            "Q (Mvar)": 0,
        }
        columns |= {f"{name} {key}": wave + rng.normal(0, 1e-3, len(time)) for key, wave in waves.items()}
    found = only(pd.DataFrame(columns), rate=RATE)
    assert (found.frequency_hz, found.size_mw) == pytest.approx((hertz, 30), rel=0.03)
    assert found.verdict == ("clear", "Gen2")


def test_the_headline_tells_the_largest_swing_from_the_generators_own():
    located = locate(forced(0, 0.6))
    own, top = (max(e.mw for e in located.oscillations[0].terminals if bus in e.name) for bus in ("G1", ""))
    said = " ".join(str(located).split())
    assert (top > 1.5 * own, f"with {top:.0f} MW; G1 itself swings by {own:.0f} MW" in said) == (True, True)


def test_a_region_with_part_of_the_record_is_noted_and_leaves_doubt():
    regions = forced()
    located = locate(regions | {"west": regions["west"].loc[:20]})
    assert "record_short" in codes(located.notes)
    assert located.oscillations[0].confidence == "uncertain"


def test_what_read_gives_keeps_the_headers_that_pair_it(tmp_path):
    table = forced()["west"].filter(regex="^(G1 |B1 V)")
    for name, column, header in (
        ("BusVolMag", 0, "1|G 20"),
        ("BusVolAng", 1, "1|G 20"),
        ("LineCurMag", 4, "1|G 20|2|B 230|1"),
        ("LineCurAng", 5, "1|G 20|2|B 230|1"),
    ):
        rows = "".join(f"{time} {value}\n" for time, value in table.iloc[:, column].items())
        (tmp_path / f"{name}.txt").write_text(f"'Time' '{header}'\n{rows}")
    assert only(distprony.read(tmp_path)).verdict == only(tmp_path).verdict == ("clear", "1")


def test_with_no_pair_the_oscillation_is_reported_and_no_source():
    located = locate({name: table.filter(like="IPM") for name, table in forced().items()})
    (found,) = located.oscillations
    assert (round(found.frequency_hz, 2), found.confidence, found.suspects, found.size_mw) == (0.7, "none", (), None)
    assert all(text in " ".join(str(located).split()) for text in ("no evidence of its source", "or with P and Q"))


@pytest.mark.slow
def test_a_frequency_at_which_nothing_stands_out_is_never_clear():
    assert only(forced(), frequency=0.71, start=40).confidence == "clear"
    assert (only(forced(), frequency=2).confidence, only(forced(), frequency=2).course) == ("uncertain", "faint")
    with pytest.raises(distprony.InputError, match="20 s at least"):
        locate(forced(), start=80)


def test_one_table_is_dealt_by_bus_and_a_map_gives_the_regions(tmp_path):
    west, east = forced().values()
    (tmp_path / "map.csv").write_text(
        "Bus;Region\nG1;A\nB1;A\n" + "".join(f"{b};B\n" for b in ["G2", "G3", "G4", "B2", "B3", "B4"])
    )
    found = only(west.join(east), pdcs=3, map=tmp_path / "map.csv")
    assert ([region.name for region in found.regions], likely(found)) == (["A", "B"], ["G1"])
    assert found.suspects[0].flow == pytest.approx(only(forced()).suspects[0].flow, rel=0.02)


@pytest.mark.parametrize(("bus", "said"), [("g1", "'g1' (for 'G1'?)"), ("B11", "'B11' (for 'B1'?)"), ("Oak", "'Oak'")])
def test_a_bus_that_the_map_misspells_is_named(bus, said, tmp_path):
    (tmp_path / "map.csv").write_text(f"bus,region\n{bus},west\nB2,west\n")
    (note,) = (note for note in locate(forced(), map=tmp_path / "map.csv").notes if note.code == "option_unused")
    assert f"not used: {said}." in note.text


@pytest.mark.parametrize("top", ["sep=;\n", "Bus map\n\nAs of May;;\n"])
def test_a_map_may_have_titles_and_buses_with_no_pmu(top, tmp_path):
    (tmp_path / "map.csv").write_text(top + "bus;region\n" + "".join(f"{bus};all\n" for bus in (*BUSES, "B77")))
    located = locate(forced(), map=tmp_path / "map.csv")
    assert (located.notes, located.oscillations[0].suspects[0].region) == ((), "all")


@pytest.mark.slow
def test_analyze_points_to_locate_where_the_channels_allow(files):
    assert "can_locate" in codes(distprony.analyze(files, start=60).notes)
    assert "can_locate" not in codes(distprony.analyze(files, start=60, channels="*VPA").notes)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["zmq", "ray"])
def test_every_backend_gives_the_same(files, backend):
    with distprony.connect(files, backend=backend) as grid:
        assert grid.locate().oscillations == locate(files).oscillations


@pytest.mark.slow
@pytest.mark.parametrize("mapped", [False, True])
def test_an_owner_who_refuses_shapes_gives_the_net_flow_and_one_who_is_lost_leaves_doubt(files, mapped, tmp_path):
    (tmp_path / "map.csv").write_text("bus,region\n" + "B2,west\nB3,east\n" * mapped)
    with all_up({"west": pdc(files[0], "--refuse", "shapes"), "east": pdc(files[1])}) as sites:
        urls = {name: site.url for name, site in sites.items()}
        located = locate(urls, map=tmp_path / "map.csv")
        sites["west"].kill()
        alone = locate(urls, deadline=1)
    (found,), whole = located.oscillations, only(files)
    assert ("behind bus B2 in west." if mapped else "comes from west.") in str(located)
    assert [region.flow for region in found.regions] == pytest.approx(
        [region.flow for region in whole.regions], rel=0.2
    )
    assert {terminal.pdc for terminal in found.terminals} == {"east"}
    assert ("pdc_failed" in codes(alone.notes), alone.oscillations[0].confidence) == (True, "uncertain")
    assert [suspect.region for suspect in alone.oscillations[0].suspects if suspect.bus == "B2"] == [""]
    assert "may come from west, where no energy flows are seen" in alone.finding.text


@pytest.mark.slow
def test_the_command_prints_and_writes_what_loads_again(files, tmp_path):
    saved = {name: tmp_path / f"out.{name}" for name in ("json", "csv", "report")}
    done = run("locate", *files, *(word for name, path in saved.items() for word in (f"--{name}", path)))
    assert "at 0.700 Hz comes from generator G1 in west." in done.stdout
    assert distprony.load(saved["json"]).oscillations == locate(files).oscillations
    assert json.loads(saved["json"].read_text())["traffic"]["rounds"] == 6
    assert '"G1","west"' in saved["csv"].read_text().splitlines()[1]
    page = saved["report"].read_text()
    assert (
        page.index("generator G1") < page.index("The spectrogram") < page.index("Between") < page.index("The terminals")
    )


@pytest.mark.slow
def test_a_contest_case_and_the_measured_event():
    assert likely(only(shared_file("sources/contest9"))) == ["6533", "4131"]
    located = locate(shared_file("field/isone_case3.csv"))
    assert [oscillation.suspects[0].terminal for oscillation in located.oscillations] == ["Sub:2:Ln:2"]
    assert "or wherever that branch leads" in " ".join(str(located).split())
