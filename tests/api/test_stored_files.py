"""Pickles and deployment files that earlier releases wrote."""

import pickle
from pathlib import Path

import distprony
from distprony.registry import TASKS
from distprony.settings.deployment import load_deployment

STORED = Path(__file__).parents[1] / "stored"


def test_a_pickle_of_every_outcome_of_release_0_3_opens(tmp_path):
    outcomes = {outcome.kind: outcome for outcome in pickle.loads((STORED / "outcomes-1.pickle").read_bytes())}
    assert len(outcomes) == 8
    assert round(outcomes["analysis"].modes[0].frequency_hz, 1) == 0.7
    assert outcomes["inspection"].channels[2].kind == "active_power"
    classes = {task.kind: getattr(distprony, task.outcome) for task in TASKS}
    for kind, outcome in outcomes.items():
        assert type(outcome) is classes[kind]
        assert repr(outcome)
        outcome.to_json(tmp_path / "saved.json")
        assert distprony.load(tmp_path / "saved.json").to_dict() == outcome.to_dict()


def test_a_deployment_that_names_projections_opens_and_its_other_rules_hold():
    policies = {
        name: site.options for name, site in load_deployment(STORED / "deployment-1-strict.toml").regions.items()
    }
    assert {name: policy.allowed_to("control") for name, policy in policies.items()} == {
        "north": {"coefficients", "factors", "shapes"},
        "south": {"coefficients", "factors", "shapes", "waveforms"},
        "west": {"coefficients"},
    }
    assert (policies["north"].quiet_minutes, policies["west"].min_channels) == (30, 8)
