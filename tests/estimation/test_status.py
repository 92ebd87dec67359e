"""Each reason for `tentative` alone, on a pole that would otherwise be confirmed."""

from dataclasses import replace

import numpy as np
import pytest
from truth import ringdown

from distprony import analyze
from distprony.estimation import models
from distprony.estimation.status import judge
from distprony.notes import Reason

BAND_HZ = 0.1, 2.5


@pytest.fixture(scope="module")
def sound():
    """The estimate of two clean modes, the one at 1.5 Hz last."""
    found, estimate = [], models.estimate
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models, "estimate", lambda *given: found.append(estimate(*given)) or found[0])
        analyze(ringdown([(0.55, 2.0), (1.5, 2.0)]), rate=30, start=0)
    assert judge(found[0], BAND_HZ).reasons == [None, None]
    return found[0]


def with_weaker(estimate, evidence=None, **changes):
    """These values for the weaker of the two poles."""
    weaker = estimate.shares.argmin()

    def changed(owner, values):
        arrays = {name: getattr(owner, name).copy() for name in values}
        for name, value in values.items():
            arrays[name][weaker] = value
        return replace(owner, **arrays)

    return replace(changed(estimate, changes), evidence=changed(estimate.evidence, evidence or {})), weaker


STRONGER = 2 * np.pi * 0.55 * (1j - 0.02)
DOUBTS = {
    Reason.NEAR_THE_NOISE: {"margins": 0.9},
    Reason.NOT_ASSOCIATED: {"margins": 1.5, "evidence": {"associated": False}},
    Reason.LIKELY_ARTEFACT: {"evidence": {"artefact_level": 1e9}},
    Reason.TOO_FEW_CYCLES: {"poles": 2j * np.pi * 0.09},
    Reason.LIKELY_HARMONIC: {"poles": 3 * STRONGER, "shares": 0.02},
    Reason.PARTLY_AN_ALIAS: {"evidence": {"alias_share": 0.3}},
    Reason.ENVELOPE_FALLS: {"poles": 0.1 + 9j, "rises": 0.7},
    Reason.OVERSHADOWED: {"poles": STRONGER + 0.05j, "errors": 0.05 + 0.05j},
    Reason.VERY_WEAK: {"shares": 0.001},
    Reason.IMPRECISE: {"errors": 0.2j},
}


@pytest.mark.parametrize("reason", DOUBTS)
def test_one_doubt_makes_one_pole_tentative(sound, reason):
    estimate, weaker = with_weaker(replace(sound, model="predictors"), **DOUBTS[reason])
    statuses = judge(estimate, (0.05, 2.5))
    assert statuses.listed.all()
    assert (statuses.reasons[weaker], statuses.reasons[1 - weaker]) == (reason, None)


def test_new_ringing_makes_all_tentative(sound):
    estimate = replace(sound, evidence=replace(sound.evidence, disturbed_at=0.5))
    assert judge(estimate, BAND_HZ).reasons == [Reason.DISTURBED_WINDOW] * 2


def test_every_reason_has_a_test():
    """The last three are given where the modes are reported, and tested with the estimators."""
    assert {*DOUBTS, Reason.DISTURBED_WINDOW, Reason.UNRESOLVED, Reason.FORWARD_FIT_ONLY, Reason.NOT_AGREED} == set(
        Reason
    )


@pytest.mark.parametrize(("rise", "grows"), [(1.05, False), (1.5, True)])
def test_growth_needs_an_envelope_that_rises(sound, rise, grows):
    estimate, weaker = with_weaker(sound, poles=0.03 + 9j, rises=rise)
    assert (judge(estimate, BAND_HZ).intervals.damping_percent[weaker, 1] < 0) == grows


@pytest.mark.parametrize(("hertz", "reason"), [(2.0, None), (0.9, Reason.IMPRECISE)])
def test_the_limit_on_precision_scales_with_frequency(sound, hertz, reason):
    estimate, weaker = with_weaker(sound, poles=2 * np.pi * hertz * (1j - 0.02), errors=2j * np.pi * 0.05 / 2.3)
    assert judge(estimate, BAND_HZ).reasons[weaker] == reason
