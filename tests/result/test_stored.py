"""Files that users may have stored. Never edit them: a later version must open them as they are."""

import csv
import json
from pathlib import Path

import pytest

import distprony
from distprony.api.bus_maps import read_map
from distprony.monitor.event_log import open_log
from distprony.result.documents import to_document
from distprony.result.log_entries import LogEntry, MeterEntry
from distprony.settings.deployment import load_deployment

STORED = Path(__file__).parents[1] / "stored"


def assert_holds(found, stored):
    """Everything stored is still there. Later versions may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for ours, theirs in zip(found, stored, strict=True):
            assert_holds(ours, theirs)
    else:
        assert found == pytest.approx(stored)


@pytest.mark.parametrize("name", ["result-1.json", "detection-1.json"])
def test_a_stored_result_opens_whole_and_can_be_drawn(name, tmp_path):
    loaded = distprony.load(STORED / name)
    assert_holds(loaded.to_dict(), json.loads((STORED / name).read_text()))
    loaded.to_html(tmp_path / "a.html")
    assert "0.699" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", ["benchmark", "comparison", "inspection", "location", "metering"])
def test_a_stored_outcome_opens_whole_and_can_be_drawn(kind, tmp_path):
    loaded = distprony.load(path := STORED / f"{kind}-1.json")
    assert_holds(loaded.to_dict(), json.loads(path.read_text()))
    assert (loaded.kind, loaded.to_pandas().empty) == (kind, False)
    loaded.to_html(tmp_path / "a.html")
    assert "<table" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_stored_map_opens_whole():
    rows = read_map(STORED / "map-1.csv")
    assert [list(row) for row in rows] == list(csv.reader((STORED / "map-1.csv").read_text().splitlines()))[1:]


@pytest.mark.parametrize(("name", "kind"), [("events-1.jsonl", LogEntry), ("events-1.meter.jsonl", MeterEntry)])
def test_a_stored_log_opens_whole(name, kind, tmp_path):
    text = (STORED / name).read_text()
    (tmp_path / "log").write_text(text)
    with open_log(tmp_path / "log", kind) as log:
        entries = [{"schema": 1} | to_document(entry) for entry in log.read()]
    assert_holds(entries, [json.loads(line) for line in text.splitlines()])
    assert entries[-1]["level"] == "alarm"


def test_a_stored_deployment_opens():
    deployment = load_deployment(STORED / "deployment-1.toml")
    assert list(deployment.regions) == ["north", "south", "west"]
    assert list(deployment.region("west").options.refuse) == ["shapes"]
