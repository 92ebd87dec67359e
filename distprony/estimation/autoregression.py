"""Vector autoregression: a few components of one region, each regressed on the past of them all.

y[t] = A1 y[t-1] + ... + AL y[t-L] + e[t] is the right model where loads drive the modes at random. It cancels a wander
that the channels share, parts close modes by their shapes, and learns from the record before the event too. It has more
coefficients than the modes need, and that is what makes its first-order errors honest.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import (
    LARGEST,
    TINY,
    Complexes,
    Flags,
    Floats,
    Indices,
    less_trend,
    polynomials,
    polynomials_at,
    ratio,
    running_means,
)
from ..prony.prediction import damping_percent
from .checks import HEAVIEST_PERCENT

# What each of a PDC's autoregressions reports at most, and how much record before the window they may be asked to use.
MOST_PREDICTED_POLES, MOST_AUTOREGRESSIONS, BEFORE_CYCLES = 14, 3, 240.0


class ModelSize(NamedTuple):
    """The size of an autoregression. Each component has `richness` times the root of the samples as coefficients."""

    components: int
    richness: float
    most_lags: int


# Many components tell shapes apart, and many lags see through measurement noise. No one size does both.
SIZES = ModelSize(6, 4.0, 36), ModelSize(3, 4.0, 24), ModelSize(10, 3.0, 12)

WINDOW_ONLY_SIZES = ModelSize(4, 5.0, 36), ModelSize(2, 4.0, 36), ModelSize(7, 5.0, 12)

# With no event, lags should span about 3 s. The two sizes err differently, and their scatter shows it.
AMBIENT_SIZES = ModelSize(5, 4.0, 24), ModelSize(6, 4.0, 16)

# A known input takes lags of its own, and leaves less of the noise to model.
DRIVEN_SIZES = ModelSize(6, 4.0, 12), ModelSize(3, 4.0, 16), ModelSize(10, 3.0, 7)

MOST_COMPONENTS = max(size.components for size in SIZES)

MOST_COEFFICIENTS = 120

# So many samples are kept in hand, beyond two a coefficient.
SPARE = 16

# With fewer samples than this, the direction in which an autoregression errs least is found by luck. Measured on quiet
# grids, the excitation that luck gives grows as the cube of the shortfall.
AMPLE = 144

# Each stretch has a level and a slope of its own.
LEVEL_AND_SLOPE = 2


# Excitation is measured against the noise that a mode gathers in so many cycles at most, or a line would have none.
MEMORY_CYCLES = 2.5

# Standard errors by which the window may pull a pole away from the record before it.
CHANGED = 4.5

# The excitation, before the window, of a pole that was ringing already.
RUNNING = 2.5


# Between two samples, an input depends on those that follow too.
INPUT_LEADS = 2
# An autoregression takes this many samples to follow an impulse. Errors under this share of a mode's power are a trace
# of nonlinearity.
STRIKE_SAMPLES, TRACE = 4, 1e-3
# Inverse iteration goes by a point this near to a root. At the root itself the matrix may round to a singular one.
BESIDE_A_ROOT = 1 + 1e-10


class Stretch(NamedTuple):
    """A run of samples to which an autoregression is fitted.

    `samples` is samples x components, `sound` flags those that are fit to use, and `inputs` is samples x the lags of a
    known input.
    """

    samples: Floats
    sound: Flags
    inputs: Floats | None = None


class LocalPoles(NamedTuple):
    """The poles of one autoregression, in 1/s. Each array has an entry a pole.

    `errors` are standard errors, of the real and of the imaginary part. `shares` are parts of the window's oscillation.
    An excitation is a pole's power in the window over what the prediction errors alone would sustain: about 1 for a
    root that fits noise, and for a mode that only loads stir. `unsteadiness` tells a mode, whose amplitude wanders,
    from a line. Either is 1 where it is not measured: the first in ambient data, and the second after an event.
    """

    poles: Complexes
    errors: Complexes
    shares: Floats
    excitations: Floats
    unsteadiness: Floats

    def taken(self, which: Indices | slice) -> "LocalPoles":
        """Return the poles at these indices."""
        return LocalPoles._make(column[which] for column in self)


def flaw_in(autoregressions: Sequence[LocalPoles]) -> str | None:
    """Say why what a PDC has sent cannot be the poles of a few autoregressions, or return None if it can."""
    are_sound = len(autoregressions) <= MOST_AUTOREGRESSIONS and all(
        {column.shape for column in found} == {(found.poles.size,)}
        and found.poles.size <= MOST_PREDICTED_POLES
        and (found.poles.imag > 0).all()
        and np.min(found[2:], initial=0) >= 0
        and np.abs(found).max(initial=0) < LARGEST
        for found in autoregressions
    )
    return None if are_sound else "its poles are not those of a few autoregressions"


class Before(Enum):
    """What became of the record before the window."""

    USED = auto()
    ABSENT = auto()
    CHANGED = auto()
    OSCILLATING = auto()


def predicted_poles(
    window: Stretch, before: Stretch | None, floor: Floats, rate_hz: float, cycle_s: float = 1.0
) -> tuple[list[LocalPoles], Before, Floats]:
    """Fit autoregressions of each size to a ringdown. Return their poles, what became of `before`, and `modal_errors`.

    `floor` is each component's least noise variance. The record `before` the window is fitted too, unless it was
    oscillating already or the grid has changed since.
    """

    def fitted(sizes: Sequence[ModelSize], *stretches: Stretch) -> list[_Autoregression]:
        shapes = _dimensions(sizes, *stretches)
        return [_Autoregression(stretches, *shape, floor, rate_hz, cycle_s) for shape in shapes]

    outcome = Before.ABSENT
    if before:
        autoregressions = fitted(SIZES, before, window)
        if any(autoregression.was_oscillating() for autoregression in autoregressions):
            outcome = Before.OSCILLATING
        elif any(autoregression.has_changed() for autoregression in autoregressions):
            outcome = Before.CHANGED
        elif autoregressions:
            errors = autoregressions[-1].modal_errors(window)
            return [autoregression.local_poles() for autoregression in autoregressions], Before.USED, errors
    # The window alone has no equations to spare.
    whole = Stretch(window.samples, np.ones_like(window.sound))
    found = [autoregression.local_poles() for autoregression in fitted(WINDOW_ONLY_SIZES, whole)]
    return found, outcome, np.zeros(len(whole.samples))


def ambient_poles(stretch: Stretch, floor: Floats, rate_hz: float) -> list[LocalPoles]:
    """Fit autoregressions of each size to ambient data, and return their poles. Gaps may leave too few equations."""
    return [
        _Autoregression([stretch], *shape, floor, rate_hz).local_poles()
        for shape in _dimensions(AMBIENT_SIZES, stretch)
        if len(_equation_rows(stretch, shape[1])) > 2 * shape[0] * shape[1]
    ]


def driven_poles(samples: Floats, test_signal: Floats, floor: Floats, rate_hz: float) -> list[LocalPoles]:
    """Fit autoregressions with a known input's lags as further regressors, and return their poles.

    `samples` is samples x components, and `test_signal` has the input at the same times.
    """
    stretch, found = Stretch(samples, np.ones(len(samples), dtype=bool)), []
    for components, lags in _dimensions(DRIVEN_SIZES, stretch):
        lags = max(lags * components // (components + 1), 2)
        padded = np.pad(test_signal, (lags, INPUT_LEADS), "edge")
        driven = stretch._replace(inputs=sliding_window_view(padded, lags + INPUT_LEADS + 1)[:, ::-1])
        found.append(_Autoregression([driven], components, lags, floor, rate_hz).local_poles())
    return found


def _dimensions(sizes: Sequence[ModelSize], *stretches: Stretch) -> list[tuple[int, int]]:
    """Return the distinct (components, lags) that these sizes come to on these stretches."""
    count, available = stretches[-1].samples.shape
    total = sum(int(stretch.sound.sum()) for stretch in stretches)
    dimensions = []
    for size in sizes:
        components = min(size.components, available)
        coefficients = min(size.richness * np.sqrt(total), MOST_COEFFICIENTS, max(total - SPARE, total / 2) / 2)
        dimensions.append((components, int(min(coefficients / components, size.most_lags, count / 3))))
    return [shape for shape in dict.fromkeys(dimensions) if shape[1] >= 2]


class _Part(NamedTuple):
    """One stretch's part in the errors of the poles. Each array has an entry a pole.

    It has the variance and pseudo-variance of the prediction errors and their leverage on the root, how far the stretch
    would `pull` the root, and the pole's `power` in it.
    """

    variance: Floats
    pseudo_variance: Complexes
    leverage: Floats
    pseudo_leverage: Complexes
    pull: Complexes
    power: Floats


class _Autoregression:
    """One least-squares vector autoregression over some stretches, the last of which is the window."""

    def __init__(
        self,
        stretches: Sequence[Stretch],
        components: int,
        lags: int,
        floor: Floats,
        rate_hz: float,
        cycle_s: float = 1.0,
    ) -> None:
        self._rate_hz, self._floor, self._memory = rate_hz, floor[:components], MEMORY_CYCLES * cycle_s * rate_hz
        self._window_s, self._lags = len(stretches[-1].samples) / rate_hz, lags
        self._count = sum(int(stretch.sound.sum()) for stretch in stretches)
        grams, counts = zip(*(_gram(stretch, components, lags) for stretch in stretches), strict=True)
        cross, gram = np.hsplit(np.sum(grams, axis=0)[components:], [components])
        # The floor acts as white noise of that variance would.
        states, inputs = components * lags, len(gram) - components * lags
        floors = np.r_[np.tile(self._floor, lags), np.full(inputs, 1e-9)]
        self._inverse = np.linalg.inv(gram + sum(counts) * np.diag(floors))
        self._coefficients = self._inverse @ cross
        companion = np.vstack([self._coefficients[:states].T, np.eye(states - components, states)])
        roots = np.linalg.eigvals(companion).astype(complex)
        poles = np.log(roots + TINY) * rate_hz
        modal = (roots.imag > 0) & (abs(damping_percent(poles)) < HEAVIEST_PERCENT)
        self._poles, self._roots = poles[modal], roots[modal]
        weights = self._coefficients[:states].reshape(lags, components, components).mT
        self._right, self._left = np.zeros((2, modal.sum(), len(gram)), complex)
        self._right[:, :states], self._left[:, :states] = _eigenvectors(weights, self._roots).reshape(2, -1, states)
        self._parts = list(map(self._part, grams, counts))

    def local_poles(self) -> LocalPoles:
        """Return the strongest poles, with their first-order errors.

        A root moves by left . (change of the coefficients) . right, and its pole by that times rate / root.
        """
        gain = self._rate_hz / self._roots
        total = sum(part.variance * part.leverage for part in self._parts) * abs(gain) ** 2
        skew = (sum(part.pseudo_variance * part.pseudo_leverage for part in self._parts) * gain**2).real
        errors = np.sqrt(abs(total + skew) / 2) + 1j * np.sqrt(abs(total - skew) / 2)
        shares, excitations = self._shares(), self._excitations(self._parts[-1]) * min(self._count / AMPLE, 1) ** 3
        largest = np.argsort(-shares)[:MOST_PREDICTED_POLES]
        return LocalPoles(self._poles, errors, shares, excitations, np.ones(len(shares))).taken(largest)

    def modal_errors(self, window: Stretch) -> Floats:
        """Return the power at each sample of the prediction errors along the modes, over that before the window.

        A second disturbance strikes the modes, and measurement noise mostly does not. The power is that of a sum of
        a few errors, and is 0 where there is no equation.
        """
        components, power = len(self._floor), np.zeros(len(window.samples))
        columns, usable = _equations(window, components, self._lags)
        if len(usable) > STRIKE_SAMPLES:
            errors = columns[:components].T - columns[components:].T @ self._coefficients
            along = self._left[:, :components] @ less_trend(errors, polynomials_at(usable, LEVEL_AND_SLOPE)).T
            weights = STRIKE_SAMPLES * ratio(self._shares(), self._parts[0].variance + TRACE * self._parts[1].power)
            power[usable[STRIKE_SAMPLES - 1 :] + self._lags] = weights @ abs(running_means(along, STRIKE_SAMPLES)) ** 2
        return power

    def has_changed(self) -> bool:
        """Return whether the window and the record before it pull a pole apart (Hausman's test)."""
        before, window = self._parts
        variance = np.maximum(before.variance, window.variance)
        by_chance = variance * ratio(before.leverage * window.leverage, before.leverage + window.leverage)
        return bool(np.any(abs(window.pull - before.pull) / 2 > CHANGED * np.sqrt(by_chance)))

    def was_oscillating(self) -> bool:
        """Return whether most of what rings in the window rang before it too."""
        return bool(self._shares() @ (self._excitations(self._parts[0]) > RUNNING) > 1 / 2)

    def _shares(self) -> Floats:
        energy = self._parts[-1].power * (abs(self._right[:, : len(self._floor)]) ** 2).sum(axis=1)
        energy *= self._poles.imag * self._window_s > 2 * np.pi  # under a cycle is a drift, such as an angle's
        return ratio(energy, energy.sum())

    def _excitations(self, part: _Part) -> Floats:
        forgotten = np.maximum(1 - abs(self._roots) ** 2, 1 / self._memory)
        return ratio(part.power * forgotten, part.variance)

    def _part(self, whole: Floats, count: int) -> _Part:
        """Work out a stretch's part from the Gram matrix of its `count` equations."""
        components = len(self._floor)
        to_errors, gram = np.vstack([np.eye(components), -self._coefficients]), whole[components:, components:]
        with_errors, inputs = to_errors.T @ whole, self._left[:, :components]
        weights = self._right @ self._inverse
        freedom = max(count - LEVEL_AND_SLOPE - np.vdot(self._inverse, gram), 1)
        scattered, levered = inputs @ (with_errors @ to_errors) / freedom, weights @ gram
        return _Part(
            variance=abs(np.vecdot(inputs, scattered)) + abs(inputs) ** 2 @ self._floor,
            pseudo_variance=(scattered * inputs).sum(axis=1),
            leverage=abs(np.vecdot(weights, levered)),
            pseudo_leverage=(levered * weights).sum(axis=1),
            pull=(inputs @ with_errors[:, components:] * weights).sum(axis=1),
            power=abs(np.vecdot(self._left, self._left @ gram)) / max(count, 1),
        )


def _eigenvectors(weights: Floats, roots: Complexes) -> Complexes:
    """Return the companion matrix's right and left eigenvectors, as 2 x roots x lags x components.

    `weights` has the matrices A1 to AL. Each pair follows from the null vectors of I - A1 / z - ... - AL / z^L, which
    one step of inverse iteration finds. That is much quicker than LAPACK's way, and each pair's product is 1.
    """
    one, powers = np.eye(weights.shape[1]), np.vander(BESIDE_A_ROOT / roots, len(weights) + 1, increasing=True)
    terms = np.concatenate([one[None], -weights])
    inverses, powers = np.linalg.inv(np.tensordot(powers, terms, 1)), powers[:, :-1, None]
    right = powers * inverses.sum(axis=2)[:, None]
    left = (powers * (inverses.sum(axis=1) @ terms[:-1]).swapaxes(0, 1)).cumsum(axis=1) / powers
    return np.array([right, left / (left * right).sum(axis=(1, 2), keepdims=True)])


def _gram(stretch: Stretch, components: int, lags: int) -> tuple[Floats, int]:
    """Return the Gram matrix of a stretch's equations less their trend, and their number."""
    columns, usable = _equations(stretch, components, lags)
    trend = columns @ polynomials_at(usable, LEVEL_AND_SLOPE) if len(usable) else columns
    return columns @ columns.T - trend @ trend.T, len(usable)


def _equations(stretch: Stretch, components: int, lags: int) -> tuple[Floats, Indices]:
    """Return a column y[t], y[t-1], ..., y[t-L] and inputs for each run of sound samples, and where each begins."""
    usable, samples = _equation_rows(stretch, lags), stretch.samples[:, :components]
    # A line is still a line when it is lagged. Taking it out first keeps the digits of a swing on a high level.
    series = np.ascontiguousarray(less_trend(samples, polynomials(len(samples), LEVEL_AND_SLOPE)).T)
    lagged = sliding_window_view(series, len(samples) - lags, axis=1)[:, ::-1].swapaxes(0, 1)
    columns = lagged.reshape(components * (lags + 1), -1)
    if stretch.inputs is not None:
        columns = np.vstack([columns, stretch.inputs[lags:].T])
    return columns if len(usable) == columns.shape[1] else columns.take(usable, axis=1), usable


def _equation_rows(stretch: Stretch, lags: int) -> Indices:
    """Return the first sample of each run that is sound for long enough to give an equation."""
    return np.flatnonzero(running_means(stretch.sound[None], lags + 1) == 1)
