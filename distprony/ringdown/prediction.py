"""The round in which PDCs send the poles of their vector autoregressions."""

import math

import numpy as np

from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline
from distprony.estimation.autoregression import LocalPoles
from distprony.estimation.models import Prediction
from distprony.estimation.pooling import pooled
from distprony.notes import Code, Note
from distprony.protocol.messages import Predict, Predictions
from distprony.protocol.sizes import BEFORE_CYCLES, CHANNEL_GROUPS
from distprony.result import Window


def predict(engine: Engine, timeline: Timeline, window: Window, raw: bool, notes: list[Note]) -> Prediction | None:
    """None if no PDC has an autoregression."""
    engine.stage = "Predicting"
    if old := [name for name in engine.names if name in timeline.unable(Predict)]:
        cost = "Intervals may be too narrow" if old == engine.names else "Modes that only they see may be missed"
        text = f"An older distprony runs at {', '.join(old)}, and fits no autoregression. {cost}: upgrade it."
        notes.append(Note(Code.OLD_PDC, text))
    if old == engine.names:
        return None

    groups = math.ceil(CHANNEL_GROUPS / (len(engine.names) - len(old)))

    def ask(before_s: float) -> list[Predictions]:
        request = Predict(window.band_hz[1], before_s, groups)
        return engine.ask_each([None if name in old else request for name in engine.names])

    replies = ask(0.0 if raw else BEFORE_CYCLES * window.cycle_s)
    # A region that sees the oscillation faintly cannot tell that the grid is no longer what it was.
    if any(reply.was_oscillating for reply in replies) and any(reply.before_s for reply in replies):
        replies = ask(0.0)
    if not (autoregressions := [each for reply in replies for each in _local_poles(reply)]):
        return None
    load_noise, before_s = max(reply.load_noise for reply in replies), max(reply.before_s for reply in replies)
    was_white = before_s > 0 and all(reply.was_white for reply in replies if reply.before_s)
    innovations = np.array([row for each in replies for row in each.innovations if row.any()])
    return Prediction(pooled(autoregressions), autoregressions, load_noise, was_white, before_s, innovations)


def _local_poles(reply: Predictions) -> list[LocalPoles]:
    unsteadiness = np.ones(len(reply.poles))
    return LocalPoles(reply.poles, reply.errors, reply.shares, reply.excitations, unsteadiness).split(reply.counts)
