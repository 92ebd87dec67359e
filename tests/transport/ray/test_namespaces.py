"""The example deployment on Ray, with each site in a network namespace of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sites import REGIONS
from truth import dealt, ringdown, write_csv

SCRIPT = Path(__file__).parents[3] / "cluster" / "namespaces.sh"
# Every Python process of the deployment runs this as it starts.
WATCH = """
import os, sys

def note(event, arguments):
    if event == "open" and str(arguments[0]).endswith(".csv"):
        with open({log!r}, "a") as log:
            print(os.path.basename(os.path.dirname(arguments[0])), os.readlink("/proc/self/ns/net"), file=log)

sys.addaudithook(note)
"""


def can_make_namespaces():
    tools = sys.platform == "linux" and shutil.which("ip") and shutil.which("unshare")
    return tools and os.geteuid() == 0 and not subprocess.run(["unshare", "-nm", "true"]).returncode


@pytest.mark.slow
@pytest.mark.skipif(not can_make_namespaces(), reason="network namespaces need root and iproute2")
def test_jobs_find_an_event_on_their_boundary_once_and_open_files_only_at_their_sites(tmp_path):
    folder, log = tmp_path / "grid", tmp_path / "opened"
    (tmp_path / "sitecustomize.py").write_text(WATCH.format(log=str(log)))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(tmp_path)}

    def run(*words):
        command = ["bash", SCRIPT, folder, *words]
        return subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, timeout=300).stdout

    samples = ringdown([(0.7, 2)], 24, 1800, 10, noise=0, onset=899.9)
    samples += np.random.default_rng(0).normal(0, 0.01, samples.shape)
    run("up", "ray")
    try:
        for region, part in zip(REGIONS, dealt(samples, 3), strict=True):
            write_csv(folder / "data" / region / "fault.csv", part, (np.arange(len(part)) / 10).round(1))
        sites = {each: os.readlink(f"/proc/{int((folder / f'{each}.pid').read_text())}/ns/net") for each in REGIONS}
        (event,) = json.loads(run("detect", "--jobs", "2", "--json", "-"))["events"]
    finally:
        run("down")
    assert event["onset_s"] == pytest.approx(899.9, abs=0.5)
    assert event["modes"][0]["damping_percent"] == pytest.approx(2, abs=0.1)
    assert len(set(sites.values())) == 3
    assert {tuple(line.split()) for line in log.read_text().splitlines()} == set(sites.items())
