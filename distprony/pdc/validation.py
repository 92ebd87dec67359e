"""Validation, which every task's samples pass through first. What it leaves out is missing, and has a cause."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices
from ..notes import Code, codes
from ..signals import Channels, DeferredRecord, Record, Recording, of_kind, validity
from ..signals.terminals import Terminal, in_radians
from ..signals.validity import AHEAD, BLOCK, PAST, TIMED, Cause
from .pairing import pair, places_of, station, words

# A stretch with more values and channels than this is only glanced at, every so many samples. No task fits one so
# large. A record in memory is validated at once, up to the last of these values.
MOST_VALUES, MOST_CHANNELS, GLANCE, MOST_AT_ONCE = 2_000_000, 1000, 256, 32_000_000
# A voltage in these units is taken to have been live at this level, even if it is dead from the start.
LIVE = {"pu": 1.0, "kV": 20.0}
_STATUS = re.compile(r"(?<![^\W_])(stat|status|flags?)( word| code| bits?)?$", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"(?<![^\W_])(d?f(req(uency)?)?|rocof|dfdt|stat|status|flags?)(?![^\W_])", re.IGNORECASE)


class Validator:
    """Validates stretches of a record with these channels, in any order.

    For faults that outlast a stretch's past, it remembers whether each channel was stuck or repeating, and each
    voltage's live level. A record `is_plain` if it has no voltage or status word, which speak for other channels.
    """

    def __init__(self, channels: Channels) -> None:
        self.channels, self._stuck = channels, dict[int, float]()
        self._words = of_kind(channels, "status")
        self._is_measured = ~np.isin(np.arange(len(channels)), self._words)
        self._repeating = np.zeros(len(channels), dtype=bool)
        self._volts = np.array(of_kind(channels, "voltage"), int)
        self.is_plain = not (len(self._volts) or self._words)
        self._live = np.array([LIVE.get(channels[k].unit, 0.0) for k in self._volts])

    def validated(self, record: Record) -> Record:
        """Return the record with NaN for all that is not the grid's. A large one is validated as it is read."""
        if isinstance(record, Recording) and record.samples.size <= MOST_AT_ONCE and not _is_large(record.samples):
            return self.checked(record, 0)
        same = {name: getattr(record, name) for name in ("stamped", "nominal_hz")}
        axis = record.rate_hz, record.start_s, record.end_s, record.epoch_s
        return _Validated(record.channels, *axis, record.notes, range(len(record.channels)), record, self, **same)

    def checked(self, stretch: Recording, first: int) -> Recording:
        """Return a stretch with its causes, and NaN where there is one. Its rows before `first` are only its past."""
        samples = stretch.samples
        causes = np.zeros(samples.shape, np.uint8)
        with np.errstate(all="ignore"):
            # The reader itself draws straight lines between uneven steps.
            is_marked = Code.RESAMPLED not in codes(stretch.notes) and self._mark_exact(samples, first, causes)
            is_marked |= self._mark_flagged(samples, causes)
            if len(self._volts) and len(samples) >= BLOCK:
                is_marked |= self._mark_dead(samples, causes)
                is_marked |= self._mark_clocks(stretch, causes)
        return replace(stretch, samples=np.where(causes, np.nan, samples), causes=causes) if is_marked else stretch

    @cached_property
    def _devices(self) -> list[Indices]:
        """For each channel, the measured channels of its PMU, as far as the names tell."""
        names = [station(_OTHER_QUANTITY.sub("", place.stem).strip(" .:_-")) for place in places_of(self.channels)]
        members = defaultdict(list)
        for k in np.flatnonzero(self._is_measured).tolist():
            members[names[k]].append(k)
        groups = {name: np.array(members[name], int) for name in names}
        return [groups[name] for name in names]

    @cached_property
    def _terminals(self) -> list[Terminal]:
        return pair(self.channels).terminals

    def _mark_exact(self, samples: Floats, first: int, causes: Indices) -> bool:
        """Mark held, filled and repeated values. A PMU that holds one channel, and moves in none, holds them all."""
        own = samples[max(first - validity.SHORTEST_RUN, 0) :]
        suspects = np.flatnonzero(validity.may_be_exact(own, GLANCE if _is_large(own) else 1) & self._is_measured)
        is_repeat = False
        if not _is_large(samples):
            again = validity.repeats(samples, self._repeating) & self._is_measured
            self._repeating[:] = again[-1:].any(axis=0)
            if is_repeat := bool(again.any()):
                causes[again] = Cause.REPEATED
        holding = {}
        for k in suspects.tolist():
            if (found := validity.exact_causes(values := samples[:, k].copy(), self._stuck.get(k, np.nan))).any():
                causes[:, k] = np.where(found, found, causes[:, k])
                holding[self._devices[k][0]] = self._devices[k]
                self._stuck[k] = values[-1] if found[-1] == Cause.HELD else self._stuck.get(k, np.nan)
        for device in holding.values():
            is_held = (causes[1:, device] == Cause.HELD).any(axis=1) & ~(
                abs(np.diff(samples[:, device], axis=0)) > 0
            ).any(axis=1)
            causes[np.ix_(1 + np.flatnonzero(is_held), device)] = Cause.HELD
        return bool(holding or is_repeat)

    def _mark_flagged(self, samples: Floats, causes: Indices) -> bool:
        """Mark what each PMU's status word disowns. The only word of a record speaks for all its channels."""
        columns = [k for k in self._words if _STATUS.search(self.channels[k].name)]
        flagged = {k: found for k in columns if (found := validity.status_causes(samples[:, k])).any()}
        for k, found in flagged.items():
            device = (
                self._devices[k] if len(columns) > 1 or len(self._devices[k]) else np.flatnonzero(self._is_measured)
            )
            self._mark(causes, found == Cause.UNSYNCHRONISED, device, Cause.UNSYNCHRONISED)
            self._mark(causes, found == Cause.FLAGGED, device, Cause.FLAGGED)
        return bool(flagged)

    def _mark_dead(self, samples: Floats, causes: Indices) -> bool:
        """Mark each dead voltage with its angle, and the whole of a PMU whose voltages are all dead."""
        dead = validity.dead_voltages(samples[:, self._volts], self._live)
        for number in np.flatnonzero(dead.any(axis=0)).tolist():
            k = self._volts[number]
            device, places = self._devices[k], places_of([self.channels[j] for j in self._devices[k]])
            own = places[device.tolist().index(k)]
            is_own = [(words(place.stem), place.phase) == (words(own.stem), own.phase) for place in places]
            self._mark(causes, dead[:, number].repeat(BLOCK), device[is_own], Cause.DEAD)
            self._mark(causes, dead[:, np.isin(self._volts, device)].all(axis=1).repeat(BLOCK), device, Cause.DEAD)
        return bool(dead.any())

    def _mark_clocks(self, stretch: Recording, causes: Indices) -> bool:
        """Mark the angles that a clock turns, and the frequency of a PMU that has no other bus."""
        if not (
            (of_kind(self.channels, "current_angle") or of_kind(self.channels, "reactive_power")) and self._terminals
        ):
            return False
        samples, radians = np.where(causes, np.nan, stretch.samples), in_radians(stretch)
        buses = {terminal.voltage[1]: terminal for terminal in self._terminals}
        followers = []
        for terminal in buses.values():
            (volts, angle), (first, second) = samples[:, terminal.voltage].T, samples[:, terminal.flow].T
            if terminal.is_power:
                flows = np.c_[first, second] / np.hypot(first, second)[np.isfinite(first + second)].max(initial=0)
            else:
                flows = np.c_[
                    np.log(first), _unwrapped(second * radians[terminal.flow[1]] - angle * radians[terminal.voltage[1]])
                ]
            followers.append(np.c_[np.log(volts), flows])
        angles = _unwrapped(samples[:, list(buses)] * radians[list(buses)])
        turned = validity.clock_errors(angles, followers, np.array([self._devices[k][0] for k in buses]))
        for angle, blocks in zip(buses, turned.T, strict=True):
            if blocks.any():
                device = self._devices[angle]
                own = [angle, *(terminal.flow[1] for terminal in self._terminals if terminal.voltage[1] == angle)]
                self._mark(
                    causes,
                    blocks.repeat(BLOCK),
                    device if np.isin(list(buses), device).sum() == 1 else np.array(own),
                    Cause.CLOCK,
                )
        return bool(turned.any())

    def _mark(self, causes: Indices, rows: np.ndarray, columns: Indices, cause: Cause) -> None:
        """Give these rows and columns a cause. A bad clock spoils only angles and frequencies."""
        if cause in (Cause.UNSYNCHRONISED, Cause.CLOCK):
            columns = columns[[self.channels[k].kind in TIMED for k in columns]]
        causes[np.ix_(np.flatnonzero(rows[: len(causes)]), columns)] = cause


def _is_large(samples: Floats) -> bool:
    return samples.size > MOST_VALUES and samples.shape[1] > MOST_CHANNELS


def _unwrapped(radians: Floats) -> Floats:
    """Unwrap angles along the first axis. Gaps stay, and the turn across one is dropped."""
    steps = np.diff(radians, axis=0, prepend=radians[:1])
    return np.nan_to_num(steps - np.round(steps / (2 * np.pi)) * (2 * np.pi)).cumsum(axis=0) + 0 * radians


@dataclass(frozen=True, eq=False)
class _Validated(DeferredRecord):
    """Some channels of a record, each stretch of which is validated with all its channels and its own past."""

    raw: Record
    validator: Validator = field(repr=False)

    def _filled(self, empty: Recording, rows: range) -> Recording:
        # Blocks count from the zero of time, so that they do not depend on the stretch.
        zero = round(self.start_s * self.rate_hz)
        first = max((zero + rows.start - PAST) // BLOCK * BLOCK - zero, 0)
        if not rows:
            return empty
        source, validator, columns = self.raw, self.validator, self.indices
        if validator.is_plain and 4 * len(columns) < len(validator.channels) > MOST_CHANNELS:
            source, validator, columns = source.columns(columns), Validator(self.channels), range(len(columns))
        raw = source.between(*(self.start_s + edge / self.rate_hz for edge in (first, rows.stop + AHEAD)))
        own = validator.checked(raw, rows.start - first).rows(rows.start - first, rows.stop - first)
        return replace(own.columns(columns), start_s=empty.start_s)
