"""Every report names its inputs, and gives a command that repeats it."""

import html
import json
import re
import shlex
from dataclasses import replace

import pandas as pd
import pytest
from network import record, sine
from truth import ambient, dealt, ringdown, run, write_csv
from typer.testing import CliRunner

import distprony
from distprony import cli
from distprony.report.showing import command_line as command

REGIONS = ["far north.csv", "south.csv"]
RUNS = {
    "Oscillation modes": ["analyze", *REGIONS, "--band", 0.2, 2, "--exclude", "bus0", "--exclude", "*3"],
    "Events": ["detect", *REGIONS, "--alert", 9, "--alarm", 1, "--order", 30, "--csv", "events.csv"],
    "Mode meter": ["meter", "ambient.csv", "--window", 300, "--step", 150, "--pdcs", 2],
    "Source location": ["locate", "west.csv", "east.csv", "--frequency", 0.7, "--start", 5],
    "Comparison": ["compare", *REGIONS, "--estimator", "fb", "--start", 71],
    "Benchmark": ["benchmark", *REGIONS, "--rounds", 9, "--order", 20],
    "Inspection": ["inspect", "west.csv", "--time-zone", "-05:00", "--write-map", "map.csv"],
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, part in zip(REGIONS, dealt(ringdown(seconds=100, onset=70), 2), strict=True):
        write_csv(tmp_path / name, part)
    return tmp_path


def run_json(*words):
    """Run a command in this process, which spares each run the start of Python and matplotlib."""
    done = CliRunner().invoke(cli.program(words[:1]), [*map(str, words), "--json", "-"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def shown(page, tag):
    return html.unescape(re.findall(rf"<{tag}\b.*?>(.*?)</{tag}>", page.read_text(encoding="utf-8"))[-1])


def answer(document):
    """Without the settings, in which an analysis has its window spelled out, the note of that, and timings."""
    for method in document.get("runs", ()):
        del method["seconds"]
    if "polynomial" in document:
        return {key: document[key] for key in ("window", "modes", "polynomial", "sources")}
    return document


@pytest.mark.slow
@pytest.mark.parametrize("task", RUNS)
def test_the_printed_command_gives_the_same_answer(task, folder):
    write_csv(folder / "ambient.csv", samples := ambient([4] * 8), [k / 10 for k in range(len(samples))])
    for name, table in record(sine(0, 0.7)).items():
        table.to_csv(f"{name}.csv")
    first = run_json(*RUNS[task], "--report", page := folder / "a.html")
    program, *words = shlex.split(shown(page, "pre"))
    assert program == "distprony"
    assert not {"--write-map", "--report", "--json", "--csv"} & set(words)
    again = run_json(*words, "--report", "again.html")  # which adds waveforms
    if task == "Inspection":
        first["settings"]["write_map"] = None
    if task == "Events":
        assert pd.read_csv("events.csv").level.tolist() == ["alert"]
    assert answer(again) == answer(first)
    assert re.fullmatch(rf"{task}: .{{10,50}} \({RUNS[task][1]}.*\)", shown(page, "title"))
    assert f"Inputs: {RUNS[task][1]}" in page.read_text(encoding="utf-8")


def test_arrays_are_said_to_be_arrays(tmp_path):
    distprony.inspect(ringdown(), rate=30).to_html(page := tmp_path / "a.html")
    assert "arrays or DataFrames" in page.read_text(encoding="utf-8")
    assert shown(page, "pre") == "distprony inspect SOURCE... --rate 30"
    assert shown(page, "title") == "Inspection: 8 of 8 channels would be used (unnamed input)"


def test_a_connections_options_are_repeated_too(folder):
    with distprony.connect("south.csv", pdcs=2, time_zone={"south*": "UTC"}) as grid:
        found = grid.detect(alarm=2)
    assert command(found) == "distprony detect south.csv --time-zone 'south*=UTC' --alarm 2 --pdcs 2"


def test_a_deployments_keys_are_not_given_again(folder):
    result = distprony.analyze("south.csv", start=71)
    keyed = replace(result, sources=("grid.toml",), settings=result.settings | {"key": "a", "pdc_key": ["b"]})
    assert command(keyed) == "distprony analyze grid.toml --start 71 --end 91"


@pytest.mark.slow
def test_a_report_with_no_answer_names_its_inputs(folder):
    assert run("analyze", *REGIONS, "--max-rounds", 2, "--report", "a.html").returncode == 3
    assert (
        shown(folder / "a.html", "title") == "Oscillation modes: Unconfirmed, no answer (far north.csv and south.csv)"
    )
