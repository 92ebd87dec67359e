import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reports import vetted
from truth import MODES, ambient, confirmed, dealt, nearest, poles_of, residues_of, ringdown, run, write_csv

import distprony
from distprony import InputError, analyze
from distprony.report.wording import with_interval

matplotlib.use("agg")
AWKWARD = ["<script>alert(1)</script>", r"$\frac{1}$ & $x", "=cmd|calc", "[bold red]x[/]\x1b[2J", "_hidden 電圧"]


@pytest.fixture(scope="module")
def result():
    return analyze(dict(zip("ab", dealt(ringdown(seconds=40, onset=10), 2), strict=True)), rate=30, start=10)


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata().T


class Page(HTMLParser):
    """A report's tags, its text, and the text inside its images."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictured, self.addresses = set(), "", [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        for address in (value for name, value in attrs if name in ("src", "href")):
            self.addresses.append(address)
            self.pictured += ElementTree.fromstring(base64.b64decode(address.split(",")[1])).itertext()

    def handle_data(self, data):
        self.text += data


def test_the_fit_figure_holds_the_channel_and_its_true_response(result, ax):
    waveform = result.with_waveforms().waveforms[0]
    column = int(waveform.channel[2:]) - 1
    assert result.plot("fit", ax=ax, channel=waveform.channel, pdc="a") is ax
    for label, noise in (("measured", 0.01), ("reconstructed", 0)):
        time, values = drawn(ax, label)[:, :: 1 if noise else 4]
        expected = ringdown(seconds=40, onset=10, noise=noise)[300:900, column].reshape(-1, 5).mean(axis=1)
        expected -= np.polyval(np.polyfit(time, expected, 2), time)
        np.testing.assert_allclose(values, expected, atol=1e-9 if noise else 0.01)
    assert 10 < time[0] < time[-1] < 30


def test_the_record_figure_marks_the_window(result, ax):
    result.plot("record", ax=ax, pdc="a")
    column = int(result.with_waveforms().waveforms[0].channel[2:]) - 1
    time, values = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(values[330:], ringdown(seconds=40, onset=10)[330:, column])
    assert (time[330], ax.patches[0].get_x(), ax.patches[0].get_width()) == pytest.approx((11, 10, 20))


def test_the_compass_holds_the_true_shape_by_pdc(result, ax):
    result.plot("shape", ax=ax, mode=result.modes.index(nearest(result, MODES[1][0])))
    true = residues_of(MODES, 8)[1]
    true /= true[abs(true).argmax()]
    for name, part in zip("ab", np.split(true, 2), strict=True):
        x, y = drawn(ax, name)
        np.testing.assert_allclose((x + 1j * y)[1::2], part[np.argsort(-abs(part))], atol=0.01)


def test_the_compass_compares_one_kind_only(ax):
    names = ["a freq", "b freq", "c freq", "a voltage", "b voltage"]
    analyze(pd.DataFrame(ringdown(channels=5), columns=names), rate=30).plot("shape", ax=ax)
    assert len(drawn(ax, "pdc1")[0]) == 2 * 3
    assert ax.get_xlabel() == "frequency"


def test_the_damping_poles_spectrum_and_convergence_figures(result):
    damping, poles, spectrum, convergence = (
        result.plot(name, ax=Figure().subplots()) for name in ("damping", "poles", "spectrum", "convergence")
    )
    points, _, (_, bars) = damping.containers[0]
    np.testing.assert_allclose(sorted(points.get_xydata().tolist()), MODES, atol=0.1)
    np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], [m.damping_ci95_percent for m in result.modes])
    marked = np.array([line.get_xydata()[0] for line in poles.lines if line.get_marker() == "s"])
    for pole in poles_of(MODES):
        assert abs(marked - [pole.imag / (2 * np.pi), -pole.real]).max(axis=1).min() < 0.01
    hertz, power = drawn(spectrum, "measured")
    assert min(abs(hertz[power.argmax()] - mode[0]) for mode in MODES) < 0.02
    np.testing.assert_array_equal(convergence.lines[0].get_ydata(), result.consensus.residuals)


def test_the_track_figure_and_table(ax):
    result = analyze(ringdown([(1.0, 1.0)], seconds=30), rate=30, track=10, track_step=10)
    np.testing.assert_allclose(drawn(result.plot("track", ax=ax), "1.00 Hz"), [[5, 15, 25], [1, 1, 1]], atol=0.1)
    assert re.search(r"near 1.00 Hz\s+Window s +Frequency Hz +Damping % +Status\s+─+\s+0.0 to 10.0 ", repr(result))


def test_the_overview_and_its_errors(result, capsys):
    assert len(result.plot().axes) == 4
    for arguments, message in [
        ({"figure": "pie"}, "no figure"),
        ({"figure": "shape", "mode": 9}, "no mode 9"),
        ({"figure": "track"}, "`track`"),
        ({"figure": "fit", "channel": "x"}, "Choose from"),
    ]:
        with pytest.raises(InputError, match=message):
            result.plot(**arguments)
    assert capsys.readouterr() == ("", "")


def test_waveforms_are_sent_only_when_asked_for(result):
    result.with_waveforms()
    assert result.to_dict()["waveforms"] is None
    assert len(analyze(ringdown(), rate=30, waveforms=True).waveforms) == 2


@pytest.mark.slow
def test_a_report_leads_with_the_finding_and_loads_nothing(tmp_path):
    path = write_csv(tmp_path / "north.csv", ringdown([(0.5, 5.0), (1.1, -1.0)]))
    done = run("analyze", path, "--start", 0, "--report", tmp_path / "a.html", "--json", tmp_path / "a.json")
    assert "!!!!\nALARM. GROWING OSCILLATION at 1.10" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert re.search(
        r'"alarm">ALARM\. GROWING OSCILLATION at 1\.10\d*\s±\s[\d.]+ Hz with -1\.00\s±',
        (tmp_path / "a.html").read_text(),
    )
    page = Page(tmp_path / "a.html")
    assert len(page.addresses) == 1 + 2 + 2 + 2 + 5
    assert all(address.startswith("data:") for address in page.addresses)
    assert f"distprony analyze {path} --start 0 --end 20" in page.text
    assert run("report", tmp_path / "a.json", tmp_path / "b.html").returncode == 0
    assert (tmp_path / "b.html").read_bytes() == (tmp_path / "a.html").read_bytes()


@pytest.mark.slow
def test_awkward_names_stay_text(tmp_path):
    frames = {
        name: pd.DataFrame(ringdown(channels=2, seed=k) * [1, 0], columns=[name, f"{name}!"])
        for k, name in enumerate(AWKWARD)
    }
    result = analyze(frames, rate=30, start=0)
    result.to_html(tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("<script") == 1  # the one that sorts
    for name in AWKWARD:
        assert f"flat: {name}!".replace("\x1b", " ") in page.text
        assert any(name.replace("\x1b", " ") in text for text in page.pictured)
    assert "[bold red]x[/] [2J" in " ".join(repr(result).split())
    assert "\x1b" not in repr(result)
    assert "<script>" not in result._repr_html_()
    result.to_csv(tmp_path / "a.csv", "shapes")
    assert set(pd.read_csv(tmp_path / "a.csv").channel) == {
        f"'{name}" if name[0] == "=" else name.replace("\x1b", " ") for name in AWKWARD
    }


@pytest.mark.slow
def test_ten_thousand_channels_make_a_small_report(tmp_path):
    samples = ringdown(channels=10_000, rate=5)
    samples[:, ::3] = 0
    analyze(dealt(samples, 64), rate=5, start=0, method="fusion").to_html(tmp_path / "a.html")
    assert (tmp_path / "a.html").stat().st_size < 2e6
    assert "6,666 channels at 64 PDCs" in Page(tmp_path / "a.html").text


def test_a_quiet_window_makes_a_report(tmp_path):
    result = analyze(np.random.default_rng(0).normal(size=(600, 4)), rate=30, start=0)
    result.to_html(tmp_path / "a.html")
    assert "No modes in this window, from 0.1 to 2.5 Hz." in Page(tmp_path / "a.html").text
    assert result.to_pandas().empty
    assert len(result.plot().axes) == 4


def test_an_unwritable_report_is_refused_before_the_work(tmp_path):
    done = run("analyze", "absent.csv", "--report", tmp_path / "nowhere" / "a.html")
    assert (done.returncode, "no folder" in done.stderr) == (2, True)


@pytest.mark.parametrize("options", [{}, {"estimator": "fb", "band": (0, 2)}, {"track": 10, "waveforms": True}])
def test_saved_json_loads_as_an_equal_result(tmp_path, options):
    samples = ringdown()
    samples[100:103] = np.nan
    result = analyze(dealt(samples, 2), rate=30, **options)
    result.to_json(tmp_path / "a.json")
    assert distprony.load(tmp_path / "a.json") == result != analyze(ringdown(seed=2), rate=30, **options)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:200], "line 1"),
        (lambda text: "[]", "not a distprony result"),
        (lambda text: text.replace('"schema": 1', '"schema": 2'), "Upgrade distprony"),
        (lambda text: text.replace('"confirmed"', '"sure"'), r"modes\[0\]\.status"),
        (lambda text: text.replace('"phase_deg"', '"phase"'), r"modes\[0\]\.shape"),
    ],
)
def test_a_damaged_json_is_refused(result, tmp_path, edit, message):
    result.to_json(path := tmp_path / "a.json")
    path.write_text(edit(path.read_text()))
    with pytest.raises(InputError, match=rf"a\.json.*{message}"):
        distprony.load(path)


@pytest.mark.slow
def test_tables(result, tmp_path):
    np.testing.assert_allclose(
        result.to_pandas().sort_values("frequency_hz")[["frequency_hz", "damping_percent"]], MODES, atol=0.1
    )
    path = write_csv(tmp_path / "a.csv", ringdown())
    assert run("analyze", path, "--modes-csv", tmp_path / "m.csv", "--shapes-csv", tmp_path / "s.csv").returncode == 0
    assert list(pd.read_csv(tmp_path / "m.csv").status) == ["confirmed"] * 3
    amplitudes = pd.read_csv(tmp_path / "s.csv").sort_values("frequency_hz", kind="stable").amplitude
    np.testing.assert_allclose(amplitudes, abs(residues_of(MODES, 8)).ravel(), atol=0.02)


def test_any_channel_can_be_reconstructed(result):
    series = result.reconstruct("ch3", pdc="b", times=10 + np.arange(600) / 30)
    np.testing.assert_allclose(series, ringdown(noise=0)[:, 6], atol=0.01)
    assert len(confirmed(result)) == 3
    with pytest.raises(InputError, match="It is at a, b"):
        result.reconstruct("ch3")


@pytest.mark.parametrize(
    ("value", "reach", "text"),
    [(4.3812, 0.52, "4.4 ± 0.6"), (4.3812, 0.14, "4.38 ± 0.14"), (12.4, 3.2, "12 ± 4"), (-0.001, 1e-7, "0.00 ± 0.01")],
)
def test_digits_follow_the_interval(value, reach, text):
    assert with_interval(value, (value - reach, value + reach), 1) == text


@pytest.fixture(scope="module")
def found():
    first, second = (ringdown([mode], 4, 190, onset=at) for mode, at in (((0.7, 8.0), 70), ((1.1, 2.0), 150)))
    return distprony.detect(first + second, rate=30)


def text_of(outcome, tmp_path):
    outcome.to_html(tmp_path / "a.html")
    folds = re.findall(r"<details.*?</details>", (tmp_path / "a.html").read_text(encoding="utf-8"), re.DOTALL)
    return Page(tmp_path / "a.html").text, [" ".join(re.sub("<.*?>", " ", fold).split()) for fold in folds]


@pytest.mark.slow
def test_a_fold_says_what_each_mode_rests_on(result, tmp_path):
    first, second, third = map(vetted, result.modes)
    result = replace(result, modes=(first, replace(second, model="autoregression", roots=None), third))
    text, folds = text_of(result, tmp_path)
    folds = folds[-3:]
    assert "from a maximum likelihood fit of damped sinusoids." in folds[0]
    assert "0.5000 Hz with 5.00 % damping (forward) and 0.5100 Hz with -2.00 % damping (reflected)" in folds[0]
    assert "signal to noise 12.35 at least 3 passed" in folds[0]
    assert "damping interval 7.5 at most 5 FAILED" in folds[0]
    assert "vector autoregressions. No forward and reflected roots were associated" in folds[1]
    named = "The figures come from a maximum likelihood fit of damped sinusoids and from the PDCs' vector"
    assert named in text
    assert named in " ".join(repr(result).split())


@pytest.mark.slow
def test_each_drawn_event_and_the_meters_last_window_have_those_folds(found, tmp_path):
    events = [replace(e, analysis=replace(e.analysis, modes=(vetted(e.modes[0]),))) for e in found]
    metered = distprony.meter(ambient([4] * 11), rate=10)
    last = replace(metered.windows[-1], modes=(vetted(metered.windows[-1].modes[0]),))
    for outcome, count in (
        (replace(found, events=tuple(events)), 2),
        (replace(metered, windows=(*metered.windows[:-1], last)), 1),
    ):
        assert ["at most 5 FAILED" in fold for fold in text_of(outcome, tmp_path)[1]] == [True] * count


def test_a_detection_is_plotted_written_as_csv_and_shown_in_a_notebook(found, ax, tmp_path):
    points = [bars[0].get_xydata()[0] for bars in found.plot("damping", ax=ax).containers]
    np.testing.assert_allclose(points, [(70, 8), (150, 2)], atol=0.4)
    assert len(found.plot().axes) == 1
    found.to_csv(tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").level.tolist() == ["normal", "alarm"]
    assert ">ALARM</td>" in found._repr_html_()


@pytest.mark.slow
def test_a_scans_report_stops_drawing_once_it_is_large(found, tmp_path, monkeypatch):
    monkeypatch.setattr("distprony.tasks.detection.view.MOST_PICTURE_BYTES", 1)
    assert "pictures are left out" in text_of(found, tmp_path)[0]
    assert len(Page(tmp_path / "a.html").addresses) == 1
