"""The everyday tools around a result."""

import os
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import psutil
import pytest
from truth import RATE, assert_modes, dealt, poles_of, response, ringdown, run, run_json, write_csv

import distprony
from distprony import InputError, analyze, compare, connect, inspect
from distprony.notes import codes

matplotlib.use("agg")
TIME = np.arange(900) / RATE
MODES = [(0.6, 6.0), (1.1, 2.0)]
NAMES = [
    "North (MW)",
    "South (MW)",
    "North freq (Hz)",
    "South freq (Hz)",
    "North angle (deg)",
    "South angle (deg)",
    "West angle (rad)",
]
RESIDUES = np.array([[126, -40, 0.017, -0.005, 3, -1, 0.01], [5, 9, 0.0004, 0.001, 0.1, 0.3j, 0.002]])


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def table(modes=MODES, seed=0):
    samples = response(TIME, modes, RESIDUES) + abs(RESIDUES[0]) * np.random.default_rng(seed).normal(
        0, 0.002, (900, 7)
    )
    samples[:, 4:] += np.outer(TIME, [7, 7, np.radians(7)])
    return pd.DataFrame(samples, pd.Index(TIME, name="Time"), NAMES)


@pytest.fixture(scope="module")
def result():
    return analyze(table(), start=0)


def test_the_headline_gives_size_place_sides_and_the_least_damped_mode(result):
    text = " ".join(repr(result).split())
    assert "The dominant mode is at 0.600" in text
    assert "126 MW at North (MW) and 3 deg at North angle (deg), zero to peak" in text
    assert "ALARM. The worst mode is at 1.100" in text
    assert "North freq (Hz) swings against South freq (Hz)" in text


def test_stamped_data_get_clock_times():
    stamped = table().set_index(pd.Timestamp("2025-03-01 23:59:50") + pd.to_timedelta(TIME, "s"))
    assert repr(analyze(stamped, start=2)).startswith("2025-03-01 23:59:52.0 to 2025-03-02 00:00:12.0 UTC (2.00 to")


def test_a_reference_is_taken_from_its_kind_in_any_unit():
    relative = analyze(table(), start=0, reference="south angle (deg)")
    np.testing.assert_allclose(relative.modes[0].shape.residue[[0, 4, 5]], [126, 4, 0], atol=0.15)
    ax = relative.plot("fit", channel="North angle (deg)")
    assert "less South angle" in ax.get_title("left")
    assert ax.lines[0].get_ydata().max() == pytest.approx(3.7, abs=0.4)
    assert relative.modes[0].shape.amplitude[6] == pytest.approx(0.01 + np.radians(1), rel=0.02)
    with pytest.raises(InputError, match=r"Did you mean 'South angle \(deg\)'"):
        analyze(table(), start=0, reference="South angle")


def test_an_angles_record_shows_the_swing_and_not_the_ramp(result):
    assert np.ptp(result.plot("record", channel="North angle (deg)").lines[0].get_ydata()) < 8


def test_any_channel_is_drawn_with_any_modes_part_and_its_bridged_samples():
    gappy = table()
    gappy.iloc[150:180, 1] = np.nan
    result = analyze(gappy, start=0)
    for name in NAMES:
        assert name in result.plot("fit", channel=name).get_title("left")
    lines = {line.get_label(): line for line in result.plot("fit", channel="South (MW)", mode=1).lines}
    assert lines["bridged"].get_xdata() == pytest.approx(np.arange(5, 6, 1 / 6) + 1 / 12)
    time, part = lines["1.10 Hz"].get_data()
    np.testing.assert_allclose(part, (9 * np.exp(poles_of(MODES)[1] * time)).real, atol=0.1)


def test_a_compass_names_its_spokes_in_the_kind_that_is_chosen(result):
    assert [text.get_text() for text in result.plot("shape", kind="active_power").texts] == ["North", "South"]
    with pytest.raises(InputError, match="Use one of: active_power"):
        result.plot("shape", kind="speed")


def test_results_overlay(result):
    ax = result.plot("damping", label="before", color="green")
    analyze(table([(0.6, 2.0), (1.1, 1.0)]), start=0).plot("damping", ax=ax, label="after", color="red")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["before", "after"]
    assert [each.lines[0].get_color() for each in ax.containers] == ["green", "red"]
    assert ax.get_ylim()[1] > 6


def test_exclude_and_globs_that_match_nothing():
    assert analyze(table(), start=0, channels="North*", exclude=["*angle*"]).modes[0].shape.channel == tuple(
        NAMES[0:3:2]
    )
    for options in ({"exclude": "Sout (MW)"}, {"channels": "South (MW"}):
        for task in (analyze, distprony.detect):
            with pytest.raises(InputError, match=r"No channel matches .* Did you mean 'South \(MW\)'"):
                task(table(), **options)
    assert codes(analyze(table(), start=0, channels=["North*", "East*"]).notes) == ("option_unused",)


def test_read_gives_what_analyze_sees(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "Time,A,B\nTime,F,VPA\ns,Hz,rad\nx,y,z\n"
        + "".join(f"{t:.4f},{a:.9g},{b:.9g}\n" for t, (a, b) in zip(TIME, ringdown(channels=2), strict=False))
    )
    found = distprony.read(path)
    np.testing.assert_allclose(found, ringdown(channels=2), atol=1e-8)
    assert analyze(found, start=0).modes[0].shape.kind == ("frequency", "voltage_angle")


def test_an_inspection_is_a_table_and_its_report_shows_disturbances_and_gaps(tmp_path):
    samples = ringdown(seconds=300, onset=60) + ringdown(seconds=300, onset=210, noise=0, seed=2)
    samples[4500:4560] = np.nan
    found = inspect(samples, rate=30)
    assert '<td class="">ch8</td>' in found._repr_html_()
    assert found.to_pandas().missing.tolist() == [60] * 8
    ax = found.plot("record")
    assert [round(line.get_xdata()[0]) for line in ax.lines if line.get_linestyle() == "--"] == pytest.approx(
        [60, 210], abs=1
    )
    assert ax.collections[0].get_paths()[0].vertices[:, 0].mean() == pytest.approx(151, abs=0.5)
    found.to_html(tmp_path / "a.html")
    assert "A disturbance stands out at 60." in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_comparison_matches_modes_and_says_which_moves_are_sure(tmp_path, result):
    result.to_json(tmp_path / "saved.json")
    events = {
        "base": tmp_path / "saved.json",
        "same": table(seed=1),
        "bad": tmp_path / "absent.csv",
        "weak": table([(0.56, 3.0), MODES[1]], 2),
    }
    found = compare(events, start=0)
    assert [error is None for error in found.errors] == [True, True, False, True]
    slow, fast = found.modes
    assert [mode and round(mode.frequency_hz, 2) for mode in slow.by_event] == [0.6, 0.6, None, 0.56]
    assert slow.changes[3].damping_points == pytest.approx(-3, abs=0.05)
    assert [change and change.damping_significant for change in (*slow.changes, fast.changes[3])] == [
        None,
        False,
        None,
        True,
        False,
    ]
    found.to_json(tmp_path / "all.json")
    assert distprony.load(tmp_path / "all.json") == found
    assert "-3 points of damping at 0.56 Hz, in weak" in " ".join(repr(found).split())


def test_modes_that_cross_in_frequency_are_matched_by_shape():
    before, after = (ringdown(modes, noise=0.002) for modes in ([(0.70, 3.0), (0.78, 7.0)], [(0.77, 3.0), (0.71, 7.0)]))
    found = compare([before, after], rate=30, start=0)
    assert [[round(mode.damping_percent) for mode in each.by_event] for each in found.modes] == [[3, 3], [7, 7]]


def test_regions_of_different_events_hint_at_compare():
    regions = [ringdown([mode], 4, seed=k) for k, mode in enumerate(MODES)]
    assert codes(analyze(regions, rate=30, start=0).notes) == ("modes_differ",)


@pytest.mark.slow
def test_compare_on_the_command_line(tmp_path):
    files = [write_csv(tmp_path / f"{name}.csv", ringdown([(0.7, percent)])) for name, percent in (("a", 5), ("b", 2))]
    assert len(run_json("compare", *files, "--csv", tmp_path / "c.csv", "--report", tmp_path / "c.html")["modes"]) == 1
    assert pd.read_csv(tmp_path / "c.csv").damping_change_points[1] == pytest.approx(-3, abs=0.05)
    assert run("compare", files[0]).returncode == 2


@pytest.mark.parametrize("backend", ["local", *(pytest.param(name, marks=pytest.mark.slow) for name in ("zmq", "ray"))])
def test_a_connection_reads_once_and_releases_its_pdcs_on_an_error(tmp_path, backend):
    files = [write_csv(tmp_path / f"{k}.csv", part) for k, part in enumerate(dealt(ringdown(seconds=60, onset=30), 2))]
    before = set(psutil.Process().children())
    with pytest.raises(ZeroDivisionError), connect(files, backend=backend) as grid:  # noqa: PT012
        first, started = grid.analyze(), set(psutil.Process().children())
        for file in files:  # the same size and time, so that only a second reading would notice
            status = file.stat()
            file.write_text("x" * status.st_size)
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert_modes(grid.analyze(start=31, method="fusion"))
        assert len(grid.detect()) == 1
        assert first.with_waveforms().waveforms
        assert set(psutil.Process().children()) == started
        with pytest.raises(InputError, match="`rate` is settled"):
            grid.analyze(rate=10)
        raise ZeroDivisionError
    assert not psutil.wait_procs(started - before, timeout=10)[1]
    with pytest.raises(InputError, match="closed"):
        grid.analyze()


@pytest.mark.slow
def test_a_notebook_shows_a_plot_once():
    program = """
from IPython.core.interactiveshell import InteractiveShell
shell, pictures = InteractiveShell.instance(), []
shell.enable_gui = lambda gui=None: None
shell.display_formatter.active_types = shell.display_formatter.format_types
shell.display_pub.publish = lambda data, *_, **__: pictures.append("image/png" in data)
shell.displayhook.write_format_data = shell.display_pub.publish
shell.run_cell("%matplotlib inline\\nfrom distprony import *; from distprony.demo import region_files")
shell.run_cell("result = analyze(region_files()[0], method='fusion')")
for cell in ("result.plot()", "figure = result.plot()", "figure", "result.plot('fit')"):
    pictures.clear(), shell.run_cell(cell).raise_error(), print("shown", sum(pictures))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.count("shown 1") == 4, done.stdout + done.stderr


def test_changing_what_read_gave_leaves_the_source_alone():
    samples = ringdown()
    found = distprony.read(samples, rate=30)
    found.iloc[0, 0] = 1e9
    assert np.array_equal(samples, ringdown())
