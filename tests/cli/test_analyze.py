import json
import subprocess
import sys

import pytest
from truth import dealt, ringdown, run, run_json, write_csv

from distprony import analyze


@pytest.fixture
def files(tmp_path):
    parts = dealt(ringdown([(0.5, 5.0), (1.1, -1.0)]), 2)
    return [write_csv(tmp_path / f"{name}.csv", part) for name, part in zip(["north", "south"], parts, strict=True)]


@pytest.mark.slow
def test_the_json_is_the_python_result(files):
    printed, result = run_json("analyze", *files, "--start", 1), analyze(files, start="1").to_dict()
    assert printed == result
    assert printed["schema"] == 1
    assert [(pdc["name"], pdc["channels"]) for pdc in printed["pdcs"]] == [("north", 4), ("south", 4)]


@pytest.mark.slow
def test_the_table_marks_a_growing_mode(files, tmp_path):
    done = run("analyze", *files, "--start", 0, "--json", tmp_path / "out.json")
    (growing,) = (line for line in done.stdout.splitlines() if "GROWING" in line and "confirmed" in line)
    assert "1.10" in growing
    assert done.stderr == ""
    assert json.loads((tmp_path / "out.json").read_text())["consensus"]["converged"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "absent.csv: no such file"),
        (["north.csv", "--json", "nowhere/out.json"], "no folder nowhere"),
        (["north.csv", "--json", "north.csv"], "would be overwritten"),
        (["north.csv", "north.csv"], "given 2 times"),
        (["north.csv", "south.csv", "--pdcs", "3"], "Drop --pdcs"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(files, words, message):
    done = run("analyze", *words, cwd=files[0].parent)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert message in line


@pytest.mark.slow
def test_no_convergence_is_exit_3_with_no_modes(files, tmp_path):
    done = run("analyze", *files, "--max-rounds", 2, "--json", tmp_path / "out.json")
    assert (done.returncode, done.stdout) == (3, "")
    assert "did not converge in 2 rounds" in done.stderr
    saved = json.loads((tmp_path / "out.json").read_text())
    assert (saved["modes"], saved["consensus"]["converged"], len(saved["consensus"]["residuals"])) == ([], False, 2)


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "distprony", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"ray", "pandas", "zmq", "scipy", "matplotlib", "bokeh"}
