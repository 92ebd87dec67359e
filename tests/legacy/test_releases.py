"""Real servers and coordinators of the earlier releases, taken from git, against this one's."""

import json
import os
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from network import record, sine
from sites import Daemon, all_up, free_port
from truth import MODES, dealt, load_noise, poles_of, ringdown, write_csv

import distprony
from distprony.legacy import coordinator, frames
from distprony.legacy.pdc import ServiceForAll
from distprony.protocol import wire
from distprony.protocol.base import Failure, Selection
from distprony.protocol.messages import Describe
from distprony.settings.reading import ReadOptions
from distprony.settings.serving import OWN_DATA
from distprony.transport.members import owned_source

COMMITS = {"0.1": "691c271", "0.2": "afc4dae"}
WINDOW = {"start": 200.5, "end": 220.5}


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """What each one's processes are started with."""
    found = {"ours": {}}
    for name, commit in COMMITS.items():
        archive = subprocess.run(
            ["git", "archive", commit, "distprony"], capture_output=True, cwd=Path(__file__).parents[2]
        )
        if archive.returncode:
            pytest.skip("the earlier releases are not in this checkout's history")
        folder = tmp_path_factory.mktemp(commit)
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        found[name] = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
    return found


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    samples = load_noise(230, 6, 30, seed=0) + 30 * ringdown(channels=6, seconds=230, onset=200, noise=0)
    return [write_csv(tmp_path_factory.mktemp("data") / f"r{k}.csv", part) for k, part in enumerate(dealt(samples, 2))]


def server(source, release, port="*"):
    words = "--name", source.stem, "--listen", f"tcp://127.0.0.1:{port}", "--allow", "waveforms"
    return Daemon("pdc", source, *words, **release)


def run(release, *words):
    done = subprocess.run(
        [sys.executable, "-m", "distprony", *map(str, words), "--json", "-"], capture_output=True, **release
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def figures(modes):
    return [[mode["frequency_hz"], mode["damping_percent"], *mode["damping_ci95_percent"]] for mode in modes]


@pytest.mark.slow
@pytest.mark.parametrize("release", COMMITS)
def test_an_older_coordinator_gets_the_modes_that_its_own_pdcs_give(releases, files, release, tmp_path):
    words = ["--start", 200.5, "--end", 220.5, "--report", tmp_path / "a.html"]
    with all_up({file: server(file, {}) for file in files}) as servers:
        urls = [each.url for each in servers.values()]
        found, events = (
            run(releases[release], "analyze", *urls, *words),
            run(releases[release], "detect", *urls)["events"],
        )
    own = run(releases[release], "analyze", *files, *words)
    np.testing.assert_allclose(figures(found["modes"][:2]), figures(own["modes"][:2]), rtol=0.01)
    assert found["noise_reference"] == own["noise_reference"]
    assert len(found["waveforms"]) == 4
    assert [round(event["onset_s"]) for event in events] == [200]


@pytest.mark.slow
def test_pdcs_of_0_2_give_what_ours_give(releases, files):
    options = WINDOW | {"exclude": "*1", "draw": "*2", "waveforms": True}
    with all_up({file: server(file, releases["0.2"]) for file in files}) as servers:
        urls = [each.url for each in servers.values()]
        found, metered = distprony.analyze(urls, **options), distprony.meter(urls, window=190, end=190)
        watched = distprony.detect(urls)
    own = distprony.analyze(files, **options)
    assert (found.modes[0].pole, found.notes[1:]) == (pytest.approx(own.modes[0].pole), own.notes)
    assert [round(event.onset_s) for event in watched.events] == [200]
    for each in (found, metered, watched):
        assert (each.examined.pdcs, "old_pdc" in [note.code for note in each.notes]) == ((), True)
    assert [each.channel for each in found.waveforms] == [each.channel for each in own.waveforms]
    assert metered.windows[0].modes[0].frequency_hz == pytest.approx(
        distprony.meter(files, window=190, end=190).windows[0].modes[0].frequency_hz, abs=0.01
    )


@pytest.mark.slow
def test_a_source_is_located_across_releases(releases, tmp_path):
    sources = []
    for name, table in record(sine(0, 0.7)).items():
        table.to_csv(path := tmp_path / f"{name}.csv")
        sources.append(path)
    expected = distprony.locate(sources).oscillations[0].suspects[0].bus
    with all_up(
        {path: server(path, each) for path, each in zip(sources, [releases["0.2"], {}], strict=True)}
    ) as servers:
        urls = [each.url for each in servers.values()]
        assert distprony.locate(urls).oscillations[0].suspects[0].bus == expected
        assert distprony.detect(urls).worst_first()[0].located.suspects[0].bus == expected
        assert run(releases["0.2"], "locate", *urls)["oscillations"][0]["suspects"][0]["bus"] == expected


@pytest.mark.slow
def test_a_pdc_of_0_1_takes_part_and_what_it_cannot_do_is_said(releases, files):
    with all_up({0: server(files[0], releases["0.1"]), 1: server(files[1], {})}) as servers:
        urls = [each.url for each in servers.values()]
        found = distprony.analyze(urls, **WINDOW, exclude="*1", waveforms=True)
        metered = distprony.meter(urls, window=190, end=190)
    assert min(abs(poles_of(MODES) - found.modes[0].pole)) < 0.03
    assert [pdc.status for pdc in found.pdcs] == ["ok", "ok"]
    assert {each.pdc for each in found.waveforms} == {"r0", "r1"}
    assert sum(note.code == "old_pdc" and "r0" in note.text for note in found.notes) >= 2
    assert (metered.pdcs, "old_pdc" in [note.code for note in metered.notes]) == (("r1",), True)


@pytest.mark.slow
def test_a_connection_follows_a_pdc_through_an_upgrade(releases, files, monkeypatch):
    monkeypatch.setattr(coordinator, "TRY_AGAIN_S", 1.0)
    port = free_port()
    with server(files[0], releases["0.1"], port).wait_until_up() as old, distprony.connect([old.url]) as grid:
        assert "old_pdc" in [note.code for note in grid.analyze(**WINDOW).notes]
        old.stop()
        with server(files[0], {}, port).wait_until_up():
            assert "old_pdc" not in [note.code for note in grid.analyze(**WINDOW).notes]


JUNK = st.lists(
    st.none() | st.integers(-1, 3) | st.text(max_size=2) | st.lists(st.text(max_size=2) | st.none()), max_size=18
)


@settings(max_examples=300)
@given(st.sampled_from(list(frames.LAYOUTS)), JUNK)
def test_any_frame_of_protocol_1_is_answered_or_refused_and_never_raises(files, kind, values):
    data = msgpack.packb([1, "+id", 1, kind, values])
    reply = ServiceForAll(owned_source("r0", files[:1], ReadOptions()), OWN_DATA).answer(data)
    assert kind == "Release" or wire.unpack(reply).version == 1
    peers = coordinator.Peers(lambda requests: dict.fromkeys(requests, data))
    read = peers.exchange({"r0": wire.Envelope("id", 1, Describe(Selection()))})["r0"].reply
    assert isinstance(read, Failure) or type(read).__name__ in (kind, "Channels")
