"""An owner's limits, audit and kept results."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sites import WINDOW, Daemon, InProcess, all_up, pdc, region_files
from streams import Server, configuration_of, eventually, frames, logged
from truth import MODES, assert_modes, load_noise, residues_of, ringdown, run, swing, write_csv

import distprony
from distprony.api.serving import make_keys
from distprony.pdc.audit import Audit, DataSpan, Sent
from distprony.pdc.service import Service
from distprony.pdc.source import Origin, Source
from distprony.protocol import Describe, Failure, Selection, wire
from distprony.settings.addresses import StreamAddress
from distprony.settings.reading import ReadOptions
from distprony.settings.serving import OWN_DATA, Policy
from distprony.tasks.ambient.messages import SurveyAmbient
from distprony.tasks.detection.messages import Watch
from distprony.tasks.location.messages import PairChannels, SendNetFlows
from distprony.tasks.ringdown import messages as m
from distprony.tasks.ringdown.messages import Condition, Keep, WindowId

FOUR = Policy(min_channels=4)


def table(samples=None, kinds="Hz Hz Hz Hz MW MW MW MW MW kV"):
    samples = ringdown(channels=len(kinds.split())) if samples is None else samples
    names = [f"SECRET{k} ({unit})" for k, unit in enumerate(kinds.split())]
    return pd.DataFrame(samples, pd.Index(np.arange(len(samples)) / 30, name="Time"), names)


@pytest.mark.parametrize(
    ("options", "objection"),
    [
        ({}, None),
        ({"channels": ["*MW*"]}, None),
        ({"exclude": ["*MW*"]}, None),
        ({"channels": ["SECRET1*"]}, "whole kinds"),
        ({"exclude": ["SECRET5*"]}, "whole kinds"),
        ({"exclude": ["*kV*"]}, "all of these kinds or none: voltage, frequency"),
        ({"channels": ["*kV*"]}, "all of these kinds or none"),
    ],
)
def test_only_whole_kinds_with_enough_channels_may_be_chosen(options, objection):
    site = InProcess({"north": table()}, FOUR)
    if objection:
        with pytest.raises(distprony.InputError, match=f"north: its owner answers only for 4 .*{objection}"):
            site.analyze(**WINDOW, **options)
    else:
        assert_modes(site.analyze(**WINDOW, **options))


@pytest.mark.parametrize("fault", [np.nan, 7.0], ids=["missing", "frozen"])
def test_nothing_is_told_of_a_stretch_in_which_too_few_channels_are_usable(fault):
    samples = load_noise(240, 5, 30, 0)
    samples[:, 2:] = fault
    tables = {"a": table(samples, "MW " * 5), "b": table(ringdown(seconds=240), "MW " * 8)}
    site = InProcess(tables, FOUR)
    assert [each.status for each in site.analyze(**WINDOW).pdcs] == ["excluded", "ok"]
    assert site.ask(SurveyAmbient(Selection(), 2.5, 0.0, 240.0)).channels == 0
    assert not site.ask(Watch(Selection(), 2.5, None, 60.0)).indices[:, -1].any()
    assert InProcess(tables, Policy()).ask(Watch(Selection(), 2.5, None, 60.0)).indices[:, -1].any()


def test_innovations_and_sizes_are_of_enough_channels_too():
    site = InProcess({"a": table(kinds="MW MW MW MW MW kV")}, Policy(min_channels=4, refuse=["shapes"]))
    result = site.analyze(**WINDOW)
    (predicted,) = (reply for _, reply, _ in site.heard if isinstance(reply, m.Predictions))
    assert predicted.innovations.any(axis=1).tolist() == [True, False, False, False]
    assert [size.unit for size in result.modes[0].largest] == ["MW"]


def test_a_flow_is_of_one_terminal_and_so_of_too_few_channels():
    terminal = table(kinds="kV deg MW Mvar " * 2).set_axis(
        [f"B{k} {each}" for k in (1, 2) for each in ("V (kV)", "angle (deg)", "P (MW)", "Q (Mvar)")], axis=1
    )
    site = InProcess({"a": terminal}, Policy(min_channels=8, refuse=["shapes"]))
    assert site.ask(PairChannels(Selection(), (), 100.0)).terminals == 2
    assert site.ask(SendNetFlows((1,), np.array([[10, 20, 0.5]]), "a", ())).cause == "refused"


def test_with_shapes_refused_no_name_leaves_and_sizes_are_by_region():
    samples = ringdown(channels=4) * 30
    samples[:, 0] = 1
    site = InProcess({"a": table(samples, "MW " * 4)}, Policy(refuse=["shapes"], allow=["waveforms"]))
    with pytest.raises(distprony.InputError, match=r"No channel matches --channels 'SEKRET1 \(MW\)'\. A glob"):
        site.analyze(channels=["SEKRET1 (MW)"])
    result = site.analyze(**WINDOW)
    site.ask(Describe(Selection()))
    assert site.ask(m.SendChannels(m.WindowId(None, 0.0, 6.0, 120, 30, False), np.array([3j]), 3, 2, ("*",))).names
    assert "channels_dropped" in [note.code for note in result.notes]
    assert not [request for request, _, data in site.heard if b"SECRET" in data]
    (size,) = next(mode for mode in result.modes if mode.frequency_hz > 0.9).largest
    assert (size.channel, size.pdc) == ("", "a")
    assert size.amplitude == pytest.approx(30 * abs(residues_of(MODES, 4)[2, 1:]).max(), rel=0.03)


def test_an_error_in_a_file_names_neither_path_nor_channel_and_costs_only_its_pdc(tmp_path):
    path = write_csv(tmp_path / "a.csv", ringdown(channels=2), names=["SECRET", "b"])
    path.write_text(path.read_text().replace("\n1.0000,", "\n1.0000,12x"))
    site = InProcess({"a": path, "b": ringdown(), "c": ringdown(seed=1)}, Policy())
    result = site.analyze(start=0)
    assert [pdc.status for pdc in result.pdcs] == ["excluded", "ok", "ok"]
    assert not any(word in data for _, _, data in site.heard for word in (b"SECRET", b"a.csv"))
    assert "SECRET" in InProcess({"a": path}, OWN_DATA).ask(Describe(Selection())).detail


def test_the_quiet_record_is_answered_for_within_a_budget_that_outlasts_a_restart(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    samples = load_noise(900, 4, 30, seed=0) + 40 * ringdown(channels=4, seconds=900, onset=800, noise=0)

    def is_answered(start_s, coordinator="anyone"):
        site = InProcess({"a": samples}, Policy(quiet_minutes=1), coordinator)
        site.ask(Describe(Selection()))
        request = Condition(WindowId(None, start_s, 6.0, 120, 30, False))
        return [not isinstance(site.ask(request), Failure) for _ in range(2)] == [True, True]

    assert [is_answered(start_s) for start_s in (0, 100, 200, 300, 100, 801)] == [True] * 3 + [False, True, True]
    (kept,) = tmp_path.glob("distprony/quiet-*.json")
    assert kept.read_text() == (Path(__file__).parents[1] / "stored" / "quiet-1.json").read_text()
    assert is_answered(300, "another")


@pytest.mark.parametrize("oscillates", [False, True])
def test_a_lasting_oscillation_is_an_event_and_a_rough_load_is_not(monkeypatch, tmp_path, oscillates):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    time, noise = np.arange(400 * 30) / 30, np.random.default_rng(0).normal(size=(400 * 30, 3))
    flows = noise + 25 * np.sin(2 * np.pi * 1.2 * time)[:, None] if oscillates else 40 * noise
    site = InProcess({"a": pd.DataFrame(300 + flows, time, [f"{k} (MW)" for k in "ABC"])}, Policy(quiet_minutes=1))
    site.ask(Describe(Selection()))
    replies = [site.ask(Condition(WindowId(None, start_s, 6.0, 120, 30, False))) for start_s in (0, 100, 200, 300)]
    assert [isinstance(reply, Failure) for reply in replies] == [False] * 3 + [not oscillates]


def test_a_raw_window_holds_levels_and_so_needs_waveforms():
    with pytest.raises(distprony.InputError, match="allow waveforms"):
        InProcess({"a": ringdown()}, Policy()).analyze(raw=True)
    assert InProcess({"a": ringdown()}, Policy(allow=["waveforms"])).analyze(raw=True, analysis_rate=6).modes


def test_the_audit_counts_every_byte_sums_polls_and_has_each_refusal_once(tmp_path, caplog):
    site = InProcess({"a": table()}, Policy(audit=tmp_path / "audit", refuse=["shapes"]), "control")
    for _ in range(3):
        site.analyze(start=2, end=18)
    lines = logged(tmp_path / "audit")
    assert sum(line["bytes"] for line in lines) == sum(len(data) for *_, data in site.heard)
    assert [(line["coordinator"], line["discloses"], bool(line["refused"]), line["data"]) for line in lines] == [
        ("control", "description", False, None),
        ("control", "shapes", True, None),
        ("control", "coefficients", False, [0, 20]),
    ]
    assert caplog.messages == ["Refused control: its owner does not share shapes."]


def test_a_day_of_polls_takes_a_line_an_hour_and_a_distant_span_its_own(tmp_path):
    now = [0.0]
    audit = Audit(tmp_path / "audit", lambda: now[0])
    for now[0] in range(0, 86400, 60):
        audit.record(Sent("a", "coefficients"), 100, DataSpan(now[0] - 60, now[0], True))
    audit.record(Sent("a", "coefficients"), 1, DataSpan(0, 20, True))
    lines = logged(tmp_path / "audit")
    assert [line["bytes"] for line in lines] == [6000] * 24 + [1]
    assert lines[1]["data"] == ["1970-01-01T00:59:00.000Z", "1970-01-01T01:59:00.000Z"]


def test_a_pdc_that_cannot_write_its_audit_sends_nothing_until_it_can(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    site = InProcess({"a": table()}, Policy(audit=folder / "audit"))
    shutil.rmtree(folder)
    assert "cannot write its audit" in site.ask(Describe(Selection())).detail
    folder.mkdir()
    assert site.ask(Describe(Selection())).channels == 10
    assert len(logged(folder / "audit")) == 1


def test_a_file_that_is_no_audit_is_left_alone(tmp_path):
    with pytest.raises(distprony.InputError, match="other than an audit"):
        Audit(write_csv(tmp_path / "a.csv", ringdown()))


def test_a_monitors_silence_and_return_are_noted(tmp_path):
    now = [0.0]
    with Server(configuration_of(2)) as server:
        origin = Origin(StreamAddress.parse(server.url), "a", ReadOptions())
        service = Service(Source("a", origin), Policy(audit=tmp_path / "audit"), lambda: now[0])
        for round_, now[0] in enumerate([0, 20, 60, 100, 101]):
            service.forget_abandoned()
            if now[0] != 60:
                service.answer(
                    wire.encode(wire.RoundMessage("m", round_, Watch(Selection(), 2.5, None, None))), "control"
                )
        origin.close()
    assert [line["event"] for line in logged(tmp_path / "audit") if line["event"]] == [
        "its monitor fell silent",
        "its monitor is back",
    ]


def test_what_is_no_result_is_not_kept(tmp_path):
    site = InProcess({"a": table()}, Policy(results=tmp_path / "kept"))
    assert site.ask(Keep(b'{"schema": 1}', False, "../a", "a", None, Selection())).cause == "bad_request"
    assert not list(tmp_path.rglob("*.json"))


def test_results_stay_within_their_room(tmp_path):
    site = InProcess({"a": table()}, Policy(results=tmp_path, keep=0.04))
    for start in range(5):
        site.analyze(start=start, end=20)
    kept = list(tmp_path.iterdir())
    assert 0 < sum(path.stat().st_size for path in kept) <= 40_000
    assert max(distprony.load(path).window.start_s for path in kept) == 4


@pytest.mark.slow
def test_each_member_gets_the_joint_result_and_alarm_with_only_its_own_shapes(tmp_path):
    samples = swing(100, 60, -0.05) * 50 + np.random.default_rng(0).normal(0, 0.2, (3000, 4))
    names = {"north": ["OAK1 (MW)", "OAK2 (MW)"], "south": ["ELM1 (MW)", "ELM2 (MW)"]}
    files = {
        name: write_csv(tmp_path / f"{name}.csv", samples[:, 2 * k : 2 * k + 2], names=names[name])
        for k, name in enumerate(names)
    }
    flags = {"north": [], "south": ["--refuse", "shapes"]}
    with all_up({name: pdc(path, "--results", tmp_path / name, *flags[name]) for name, path in files.items()}) as sites:
        urls = [site.url for site in sites.values()]
        joint = distprony.analyze(urls, channels=["OAK*", "ELM*"])
        distprony.detect(urls)
    whole = distprony.analyze(list(files.values())).modes[0].shape
    for k, (name, other) in enumerate([("north", "ELM"), ("south", "OAK")]):
        alarm, analysis = sorted((tmp_path / name).iterdir())
        assert other not in alarm.read_text() + analysis.read_text()
        kept = distprony.load(analysis)
        assert (kept.modes[0].damping_percent, kept.modes[0].shape.channel) == (
            joint.modes[0].damping_percent,
            tuple(names[name]),
        )
        np.testing.assert_allclose(kept.modes[0].shape.residue, whole.residue[2 * k : 2 * k + 2], rtol=1e-6)
        (event,) = distprony.load(alarm)
        assert (event.level, event.modes[0].shape.channel) == ("alarm", tuple(names[name]))
    for path in (alarm, analysis):
        assert run("report", path, tmp_path / "a.html").returncode == 0


@pytest.mark.slow
def test_rights_go_by_key_a_removed_key_stops_at_once_and_the_audit_outlives_a_kill(tmp_path):
    source = region_files(tmp_path)["north"]
    for name in ("north", "control", "study"):
        make_keys(tmp_path / name, False, print)
    study = '[coordinators.study]\npublic_key = "study.key"\n'
    text = f"""version = 1\n{study}[coordinators.control]\npublic_key = "control.key"
[regions.north]\nsources = ["{source.name}"]
listen = "tcp://127.0.0.1:*"\nsecret_key = "north.key_secret"\nrefuse = ["study=shapes"]\naudit = "audit.jsonl"\n"""
    (tmp_path / "grid.toml").write_text(text)
    with Daemon("pdc", tmp_path / "grid.toml", "--name", "north") as site:
        url = site.wait_until_up().url
        control, student = (
            distprony.connect(url, key=tmp_path / f"{name}.key_secret", pdc_key=tmp_path / "north.key", deadline=3)
            for name in ("control", "study")
        )
        with control, student:
            assert [len(each.analyze(**WINDOW).modes[0].shape.channel) for each in (control, student)] == [3, 0]
            (tmp_path / "grid.toml").write_text(text.replace(study, ""))
            with pytest.raises(distprony.NoAnswerError, match="no longer accepts this key"):
                student.analyze(**WINDOW)
            sent = control.analyze(**WINDOW).pdcs[0].bytes_sent
            (tmp_path / "control.key").unlink()
            with pytest.raises(distprony.NoAnswerError):
                control.analyze(**WINDOW)
        site.kill()
    assert (
        sum(line["bytes"] for line in logged(tmp_path / "audit.jsonl") if line["coordinator"] == "control") >= 2 * sent
    )
    said = " ".join(run("audit", tmp_path / "audit.jsonl").stdout.split())
    assert all(each in said for each in ("2 coordinators", "No waveforms left", "study was refused", "key is unknown"))


@pytest.mark.slow
def test_a_live_alarm_reaches_the_pdc_while_it_lasts(tmp_path):
    samples = swing(90, 50) * 60 + np.random.default_rng(0).normal(0, 0.2, (2700, 4))
    with Server(configuration_of(4)) as server, pdc(server.url, "--results", tmp_path / "kept", name="a") as site:
        url = site.wait_until_up().url
        server.send(*frames(samples[:900]))
        with Daemon("monitor", url, "--no-page", "--log", tmp_path / "log").wait_until_up():
            server.send(*frames(samples[900:], first=900))
            (path,) = eventually(lambda: list((tmp_path / "kept").glob("joint-alarm-20231114-*.json")), 60)
    assert json.loads(path.read_text())["events"][0]["level"] in ("alert", "alarm")


def test_several_actors_share_one_audit(tmp_path):
    audits = [Audit(tmp_path / "audit.jsonl") for _ in range(2)]
    for _ in range(50):
        for size, audit in enumerate(audits, 1):
            audit.record(Sent("control", "coefficients"), size)
    lines = map(json.loads, (tmp_path / "audit.jsonl").read_text().splitlines())
    assert [(line["replies"], line["bytes"]) for line in lines] == [(50, 50), (50, 100)]


def test_a_window_with_too_few_usable_channels_is_refused_however_it_is_asked_for():
    samples = ringdown(channels=5)
    samples[:, 2:] = samples[0, 2:]
    site, window = InProcess({"a": table(samples, "MW " * 5)}, FOUR), m.WindowId(None, 0.0, 6.0, 120, 30, False)
    site.ask(Describe(Selection()))
    assert "enough usable channels" in site.ask(m.SendFactor(window)).detail
    assert site.ask(m.Condition(window)).channels == 0
    assert "enough usable channels" in site.ask(m.SendFactor(window)).detail
