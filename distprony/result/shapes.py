"""Reading a mode's shape: where it is largest, which channels oppose each other, and how alike two shapes are."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Indices, Texts, positions
from ..units import Limit, limit_of
from .measured import Size, in_order
from .parts import Shape

Measure = tuple[str, str]
# Kinds that show how the machines swing come first.
TELLING_KINDS = ("speed", "frequency", "voltage_angle", "angle", "active_power", "voltage")
# A channel swings against another if it is this large beside it, and this far from it in phase.
OPPOSING_SHARE, OPPOSING_DEG = 0.1, 120.0
# Two shapes are compared only if they have this many channels in common.
FEWEST_COMMON = 3
LOCAL_SHARE = 0.9
# An abridged shape keeps this many channels.
MOST_KEPT = 10


def by_measure(shape: Shape) -> dict[Measure, list[int]]:
    """Group the channels' indices by kind and unit, with the largest first in each group and among the groups."""
    order, groups = np.argsort(-shape.amplitude, kind="stable"), positions(shape.kind, shape.unit)
    rank = np.argsort(order)
    ranks = sorted(((np.sort(rank[own]), measure) for measure, own in groups.items()), key=lambda group: group[0][0])
    return {measure: order[own].tolist() for own, measure in ranks}


def comparable(shape: Shape, kind: str | None = None) -> list[int]:
    """Return the indices of the channels whose amplitudes and phases are best compared, the largest first.

    They share one kind and unit. That is `kind` if any channel has it, and otherwise the one that spans most PDCs.
    """
    groups = by_measure(shape)
    if len(groups) < 2:
        return next(iter(groups.values()), [])

    def merit(measure: Measure) -> tuple[bool, int, int, int]:
        rank = TELLING_KINDS.index(measure[0]) if measure[0] in TELLING_KINDS else len(TELLING_KINDS)
        return measure[0] == kind, len({shape.pdc[index] for index in groups[measure]}), -rank, len(groups[measure])

    return groups[max(groups, key=merit)]


def largest_few(shape: Shape) -> Shape:
    """Reduce a shape to the largest channel of each kind, followed by the largest of the `comparable` channels."""
    if len(shape.channel) <= MOST_KEPT:
        return shape
    firsts = [indices[0] for indices in by_measure(shape).values()][: MOST_KEPT // 2]
    return shape.taken(list(dict.fromkeys(firsts + comparable(shape)))[:MOST_KEPT])


def opposing(shape: Shape, channels: list[int]) -> list[int]:
    """Return those of the channels at these indices that swing against the first of them."""
    against = abs((shape.phase_deg[channels] - shape.phase_deg[channels[:1]] + 180) % 360 - 180) > OPPOSING_DEG
    large = shape.amplitude[channels] > OPPOSING_SHARE * shape.amplitude[channels[:1]]
    return np.array(channels, dtype=int)[against & large].tolist()


def likeness(one: Shape, other: Shape) -> float | None:
    """Return the modal assurance criterion of two shapes, from 0 to 1 and averaged over the kinds of channel.

    It is None if the shapes have too few channels in common.
    """
    first, second, scores, counts = one.residue, other.residue, [], []
    for here, there in _in_common(one.channel, one.kind, one.unit, other.channel):
        ours, theirs = first[here], second[there]
        scores.append(abs(np.vdot(ours, theirs)) ** 2 / (np.linalg.norm(ours) * np.linalg.norm(theirs) or 1) ** 2)
        counts.append(len(here))
    return float(np.average(scores, weights=counts)) if sum(counts) >= FEWEST_COMMON else None


@lru_cache(maxsize=8)
def _in_common(names: Texts, kinds: Texts, units: Texts, others: Texts) -> list[tuple[Indices, Indices]]:
    """Return the indices of the common channels in both shapes, for each kind and unit that has several of them."""
    places, keys = {key: index for index, key in enumerate(_keys(others))}, _keys(names)
    groups = ([(k, places[keys[k]]) for k in own if keys[k] in places] for own in positions(kinds, units).values())
    return [(pairs[:, 0], pairs[:, 1]) for pairs in map(np.array, groups) if len(pairs) > 1]


def _keys(names: Texts) -> list[tuple[str, int]]:
    """Return each channel's name and its count among equal names.

    The PDC is no part of the key, because another event's PDCs are named for that event's files.
    """
    seen: Counter[str] = Counter()
    keys = []
    for name in names:
        seen[name] += 1
        keys.append((name, seen[name]))
    return keys


def sizes_of(shape: Shape, amplitudes: Floats, limits: Sequence[Limit] = ()) -> tuple[Size, ...]:
    """Return the size in the largest channel of each kind and unit.

    `amplitudes` has shape (channels,), and holds each channel's amplitude in its own unit.
    """
    sizes = []
    for (kind, unit), channels in positions(shape.kind, shape.unit).items():
        k = channels[amplitudes[channels].argmax()]
        limit = limit_of(kind, unit, limits)
        sizes.append(Size(shape.channel[k], shape.pdc[k], kind, unit, float(amplitudes[k]), limit or None))
    return in_order(sizes)


def shape_of(sizes: Sequence[Size]) -> Shape:
    """Return a shape that has these sizes as its amplitudes, and zero for every phase."""
    return Shape.from_list([vars(size) | {"phase_deg": 0.0} for size in sizes])


def is_local(shape: Shape) -> bool:
    """Return whether a swing shows in one place: in each kind of channel, one has nearly all of its energy."""
    energies = (shape.amplitude[own] ** 2 for own in positions(shape.kind, shape.unit).values())
    return bool(shape.channel) and all(energy.max() >= LOCAL_SHARE * energy.sum() for energy in energies)


NO_SHAPE = Shape.from_list([])
