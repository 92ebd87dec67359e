"""What a researcher and a member utility ask of running PDCs."""

import sys

import pytest
from sites import all_up, free_port, pdc
from truth import dealt, ringdown, run, write_csv

import distprony
from distprony.transport.ray import runtime


@pytest.mark.slow
def test_inspect_says_who_answers_and_what_each_allows(tmp_path):
    with all_up({"north": pdc(write_csv(tmp_path / "north.csv", ringdown()), "--refuse", "factors")}) as sites:
        (grid := tmp_path / "grid.toml").write_text(
            f'version = 1\nregions.north.address = "{sites["north"].url}"\nregions.south.address = "tcp://127.0.0.1:{free_port()}"'
        )
        found = distprony.inspect(grid, deadline=1)
        assert "coefficients, shapes" in run("inspect", sites["north"].url).stdout
    north, south = found.pdcs
    assert (north.channels, round(north.rate_hz), north.allows, bool(south.failure)) == (
        8,
        30,
        ("coefficients", "shapes"),
        True,
    )
    assert found.finding.text == "1 of 2 PDCs answer."
    assert distprony.Inspection.from_dict(found.to_dict()) == found


def test_a_scaling_study_deals_the_same_channels_at_each_count(tmp_path):
    paths = [
        write_csv(tmp_path / f"{k}.csv", part, names=[f"{k}{c}" for c in "abcd"])
        for k, part in enumerate(dealt(ringdown(), 2))
    ]
    study = distprony.benchmark(paths, pdcs="1,2,8", max_rounds=40)
    central, admm = (
        [run for run in study.runs if (run.method, run.plain) == (name, False)] for name in ("centralized", "admm")
    )
    assert [(run.pdcs, run.bytes) for run in central] == [(count, study.sample_bytes) for count in (1, 2, 8)]
    assert study.sample_bytes == 8 * 8 * round(30 * study.window.length_s)
    assert all(run.error < 1e-6 and run.rounds <= 10 for run in admm)
    assert admm[2].bytes == pytest.approx(8 * admm[0].bytes, rel=0.15)
    assert len(study.plot("scaling", quantity="bytes").lines) == 6


def test_a_deeply_nested_deployment_is_refused(tmp_path):
    (path := tmp_path / "grid.toml").write_text(f"version = 1\nregions.north.address{'.a' * 3000} = 1")
    with pytest.raises(distprony.InputError, match="is not TOML"):
        distprony.analyze(path)


@pytest.mark.slow
def test_under_uv_ray_packs_no_working_folder(monkeypatch):
    from ray._private import worker
    from ray._private.runtime_env import uv_runtime_env_hook

    monkeypatch.setattr(uv_runtime_env_hook, "_get_uv_run_cmdline", lambda: ["uv", "run", sys.argv[0]])
    assert "working_dir" in worker._maybe_modify_runtime_env({}, False)
    with runtime._switches_off():
        assert "working_dir" not in worker._maybe_modify_runtime_env({}, False)
