"""What a PDC keeps between requests, and what it lets out."""

import gc
from operator import attrgetter

import numpy as np
import pytest
from truth import ringdown

import distprony
from distprony.pdc.region import Region
from distprony.pdc.service import Service
from distprony.pdc.source import Origin, Source
from distprony.protocol import Describe, Failure, Release, Selection
from distprony.protocol.wire import RoundMessage, decode, encode
from distprony.settings.reading import ReadOptions
from distprony.settings.serving import OWN_DATA, Policy
from distprony.tasks.ringdown import messages as m
from distprony.tasks.ringdown.messages import FindDisturbance


class Asker:
    """A service, with a clock that the test moves."""

    def __init__(self, policy):
        source = Source("north", Origin(ringdown(), "north", ReadOptions(rate=30)))
        self.now, self.round = 0, 0
        self.service = Service(source, policy, lambda: self.now)

    def ask(self, analysis, message):
        self.round += 1
        reply = self.service.answer(encode(RoundMessage(analysis, self.round, message)))
        return reply and decode(reply).message

    def holds(self, analysis):
        reply = self.ask(analysis, FindDisturbance(0, 19))
        return not (isinstance(reply, Failure) and reply.cause == "forgotten")


def regions_alive():
    gc.collect()
    return sum(issubclass(type(item), Region) for item in gc.get_objects())


def test_a_released_analysis_frees_its_samples_without_the_cycle_collector():
    pdc, before = Asker(Policy()), regions_alive()
    gc.disable()
    try:
        pdc.ask("done", Describe(Selection()))
        assert pdc.holds("done")
        pdc.ask("done", Release())
        distprony.analyze([ringdown()], rate=30)
        assert sum(issubclass(type(item), Region) for item in gc.get_objects()) == before
    finally:
        gc.enable()


def test_an_abandoned_analysis_is_forgotten_and_a_busy_one_is_not():
    pdc = Asker(Policy(forget_after=10))
    pdc.ask("abandoned", Describe(Selection()))
    pdc.ask("busy", Describe(Selection()))
    for pdc.now in (6, 12, 18):
        pdc.service.forget_abandoned()
        assert pdc.holds("busy")
    assert not pdc.holds("abandoned")


def test_the_least_recently_used_analysis_makes_room():
    pdc = Asker(Policy(max_analyses=2))
    for analysis in ("a", "b", "a", "c"):
        pdc.ask(analysis, Describe(Selection()))
    assert [pdc.holds(analysis) for analysis in "bac"] == [False, True, True]


def test_analyses_leave_nothing_behind():
    pdc, before = Asker(Policy(max_analyses=5)), regions_alive()
    for k in range(100):
        pdc.ask(str(k), Describe(Selection()))
    assert regions_alive() == before + 5
    for k in range(100):
        assert pdc.ask(str(k), Release()) is None
    assert regions_alive() == before


@pytest.mark.parametrize(
    ("policy", "shared"),
    [
        (Policy(), {"coefficients", "factors", "shapes"}),
        (
            Policy(allow=["other=waveforms", "anyone=factors"], refuse=["factors"]),
            {"coefficients", "factors", "shapes"},
        ),
        (Policy(allow=["waveforms"], refuse=["factors"]), {"coefficients", "shapes", "waveforms"}),
        (Policy(refuse=["coefficients", "shapes"]), {"factors"}),
        (OWN_DATA, {"coefficients", "factors", "shapes", "waveforms"}),
    ],
)
def test_a_request_is_answered_only_if_what_it_discloses_may_leave(monkeypatch, policy, shared):
    pdc, answered = Asker(policy), set()
    pdc.ask("a", Describe(Selection()))
    for disclosure in ("coefficients", "factors", "shapes", "waveforms"):
        monkeypatch.setattr(FindDisturbance, "discloses", disclosure)
        if not isinstance(pdc.ask("a", FindDisturbance(0, 19)), Failure):
            answered.add(disclosure)
    assert answered == shared


def test_a_reply_does_not_depend_on_which_requests_came_before():
    windows = [m.WindowId(None, start_s, 6.0, 60, 12, False) for start_s in (0.0, 5.0)]
    poles = np.array([-0.2 + 4j])
    requests = [
        m.FitPoles(window._replace(weighting=weighting), poles, 3, 0.0, False)
        for window in windows
        for weighting in (None, m.Weighting(poles, 3), m.Weighting(2 * poles, 3))
    ]
    busy, alone = Asker(Policy()), Asker(Policy())
    busy.ask("a", Describe(Selection()))
    energies, of_reply = [], attrgetter("signal_energy", "residual_energy")
    for k, request in enumerate(requests):
        alone.ask(str(k), Describe(Selection()))
        energies.append(of_reply(alone.ask(str(k), request)))
    assert len(set(energies)) == len(requests)
    for k in np.random.default_rng(0).integers(len(requests), size=30):
        assert of_reply(busy.ask("a", requests[k])) == energies[k]
