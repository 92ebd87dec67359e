"""The level of each mode, and the order of gravity among modes and measured oscillations. Every finding rests on it.

Doubt cuts one way. A tentative mode raises nothing, but one that is large and poorly damped withholds the all-clear,
and comes before all that is less grave than it would be.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..estimation.matching import is_same_frequency
from ..levels import Levels
from ..notes import Reason
from .measured import RAISED, URGENCY, Level, Oscillation
from .parts import Mode, Modes, Pdc, confirmed
from .shapes import is_local

# The part of a 95 % interval's reach that the truth exceeds, on one side, once in twenty times.
ONE_SIDED = 1.645 / 1.96
# A mode matters from this share of its limit or of the energy. With no limit to go by, a confirmed one
# matters from this share of the energy.
NOTABLE_MULTIPLE, NOTABLE_SHARE, NOTABLE_SHARE_WITHOUT_LIMIT = 0.5, 0.05, 0.005
LOAD_MULTIPLE, LOAD_SHARE = 0.2, 0.1
# Load noise passes these checks in some windows, but does not reach this many times their thresholds.
FIRM = {"resonance": 1.5, "excitation": 10.0, "clearance": 25.0}
# No PMU resolves a swing of this share of its limit, such as 0.04 mHz.
UNRESOLVED_MULTIPLE = 0.002
# A swing of under this share of the largest has a thousandth of its energy.
NEGLIGIBLE_SIZE = 1 / 30


@dataclass(frozen=True)
class Finding:
    """The gravest thing in an outcome, or an all-clear with its scope.

    Attributes
    ----------
    level
        How grave it is. It is `unconfirmed` where there is neither an alert nor the evidence for an all-clear.
    frequency_hz
        The frequency of the mode or oscillation that it is about, or None.
    text
        The finding in whole sentences, with the size and the place.
    gist
        The same in a few words.

    Examples
    --------
    >>> result.finding.level, round(result.finding.frequency_hz, 1)
    ('alarm', 0.7)
    """

    level: Level
    frequency_hz: float | None
    text: str
    gist: str


class Concern(NamedTuple):
    """A mode, a measured oscillation, or both where they are one swing.

    `level` is what the evidence supports, and `feared` what it would be if the mode were confirmed. `window` gives the
    start and end of the mode's fit, and `where` says in words which event or time it belongs to.
    """

    level: Level
    feared: Level
    mode: Mode | None = None
    oscillation: Oscillation | None = None
    window: Any = None
    where: str = ""

    @property
    def is_measured(self) -> bool:
        """Whether the measurement describes it better than a fit does."""
        mode, found = self.mode, self.oscillation
        return bool(found and (not mode or mode.is_line or (found.is_raised and not mode.growing)))

    @property
    def frequency_hz(self) -> float:
        """Its frequency, or 0 if it has neither a mode nor an oscillation."""
        subject = self.oscillation if self.is_measured else self.mode
        return subject.frequency_hz if subject else 0.0

    @property
    def grows(self) -> bool:
        """Whether its mode grows, or its measured envelope did so far as to be raised."""
        mode, found = self.mode, self.oscillation
        return bool(mode and mode.growing) or bool(found and found.is_raised and found.course == "growing")

    @property
    def gravity(self) -> tuple[float, ...]:
        """A key that sorts by level, certainty and growth, then by being over its limit, by damping and by duration."""
        mode, found = self.mode, self.oscillation
        raised = found.multiple if found and found.is_raised else 0.0
        is_large = self.feared != "normal" and largest_multiple(mode, found) >= 1
        percent = mode.damping_percent if mode and not mode.is_line else 0.0 if found else 100.0
        lasted_s = found.end_s - found.start_s if found else 0.0
        return URGENCY.index(self.feared), self.level == self.feared, self.grows, is_large, raised, -percent, lasted_s


def judged(modes: Iterable[Mode], levels: Levels, is_ambient: bool = False) -> Modes:
    """Return the modes with their names and levels. A line is no mode of the grid, and gets no name."""
    return tuple(
        replace(
            mode,
            name="" if mode.is_line else levels.at(mode.frequency_hz).name,
            level=_level(mode, levels, is_ambient) if mode.is_confirmed and not mode.is_line else "unconfirmed",
        )
        for mode in modes
    )


def _level(mode: Mode, levels: Levels, is_ambient: bool) -> Level:
    """Return the level that a confirmed mode's damping calls for.

    In a ringdown an alarm must be all but certain, unless the mode is more likely unstable than not, and an alert need
    not be. In ambient data the whole interval must lie below a level, because some of a day's windows always read low.
    """
    own, percent, highest = levels.at(mode.frequency_hz), mode.damping_percent, mode.damping_bounds[1]
    if is_ambient and highest < own.alert_percent and _may_be_noise(mode):
        return "unconfirmed"
    if is_ambient:
        return "alarm" if highest < own.alarm_percent else "alert" if highest < own.alert_percent else "normal"
    if not (matters(mode) or mode.growing):
        return "normal"
    if percent < own.alert_percent and _may_be_a_load(mode):
        return "unconfirmed"
    if percent + ONE_SIDED * (highest - percent) < own.alarm_percent or percent < min(own.alarm_percent, 0):
        return "alarm"
    if percent < own.alert_percent:
        return "alert"
    return "unconfirmed" if _is_vague(mode, own.alarm_percent) else "normal"


def _is_vague(mode: Mode, alarm_percent: float) -> bool:
    """Return whether a mode has most of the energy, and is not above the alarm level with 95 % confidence."""
    percent, lowest = mode.damping_percent, mode.damping_bounds[0]
    return mode.energy_share > 1 / 2 and percent - ONE_SIDED * (percent - lowest) < alarm_percent


def _may_be_noise(mode: Mode) -> bool:
    return _is_marginal(mode) or 0 < largest_multiple(mode) < UNRESOLVED_MULTIPLE


def _is_marginal(mode: Mode) -> bool:
    return any(check.name in FIRM and check.statistic < FIRM[check.name] * check.threshold for check in mode.checks)


def largest_multiple(*swings: Mode | Oscillation | None) -> float:
    """Return the greatest size over its limit in any of these, or 0 if no limit is known."""
    return max((size.multiple for swing in swings if swing for size in swing.largest), default=0.0)


def matters(mode: Mode) -> bool:
    """Return whether a mode is large enough to set a level, by its limit or beside the other modes."""
    if (multiple := largest_multiple(mode)) or not mode.is_confirmed:
        return multiple >= NOTABLE_MULTIPLE or mode.energy_share >= NOTABLE_SHARE
    return mode.energy_share >= NOTABLE_SHARE_WITHOUT_LIMIT


def _may_be_a_load(mode: Mode) -> bool:
    """Return whether loads could keep a swing up, or by chance make it seem poorly damped.

    It is under its limit and marginal, or small and local. With no limit, it is minor and in load noise.
    """
    if multiple := largest_multiple(mode):
        is_local_load = multiple < LOAD_MULTIPLE and is_local(mode.shape) and not mode.growing
        return is_local_load or (multiple < 1 and _is_marginal(mode))
    return mode.model == "autoregression" and mode.energy_share < LOAD_SHARE and not mode.growing


def is_small(mode: Mode) -> bool:
    """Return whether a mode's size is known to be under its limit."""
    return 0 < largest_multiple(mode) < 1


def feared_level(mode: Mode, levels: Levels) -> Level:
    """Return the level that a tentative mode or a line would have if its figures were the grid's.

    A harmonic belongs to its fundamental, which is the graver of the two.
    """
    # An unresolved mode is only another reading of its host, so its interval must tell it from the host.
    percent = mode.damping_bounds[1] if mode.reason_code == Reason.UNRESOLVED else mode.damping_percent
    own = levels.at(mode.frequency_hz)
    is_harmonic = any(check.reason_code == Reason.LIKELY_HARMONIC and not check.passed for check in mode.checks)
    is_sound = percent >= own.alert_percent and not _is_vague(mode, own.alarm_percent)
    if is_sound or is_harmonic or not matters(mode) or (mode.is_line and is_small(mode)):
        return "normal"
    return "alarm" if percent < own.alarm_percent and not mode.is_line else "alert"


def concerns_in(
    modes: Sequence[Mode], oscillations: Sequence[Oscillation], levels: Levels, window: Any = None, where: str = ""
) -> list[Concern]:
    """Return what bears on a finding among a window's modes and the measured oscillations, the gravest first.

    That is each confirmed mode, each tentative one that would be raised, and each oscillation that is raised or is
    over its limit with no mode to explain it.
    """
    found: list[Concern] = []
    for mode in modes:
        if mode.is_confirmed and not mode.is_line:
            level = mode.level or _level(mode, levels, False)
            if matters(mode) or level in RAISED:
                found.append(Concern(level, level, mode, None, window, where))
        elif (feared := feared_level(mode, levels)) in RAISED:
            found.append(Concern("unconfirmed", feared, mode, None, window, where))
    swings: list[Mode | Oscillation] = [*modes, *oscillations]
    has_mode = any(concern.level != "unconfirmed" for concern in found)
    if not has_mode:  # there is no all-clear to withhold, so what is negligible need not lead
        found = [concern for concern in found if concern.grows or not _is_negligible(concern.mode, swings)]
    for measured in oscillations:
        own = next((concern for concern in found if _is_one_swing(concern, measured)), None)
        is_open = not own and (measured.course != "decaying" or not has_mode)
        is_open = is_open and measured.multiple >= 1 and not _is_negligible(measured, swings)
        if measured.is_raised or is_open:
            level = measured.level if measured.is_raised else "unconfirmed"
            joined = own or Concern(level, level, None, None, window, where)
            level, feared = most_urgent([level, joined.level]), most_urgent([level, joined.feared])
            found = [concern for concern in found if concern is not own]
            found.append(joined._replace(level=level, feared=feared, oscillation=measured))
    return gravest_first(found)


def _is_negligible(swing: Mode | Oscillation | None, swings: Sequence[Mode | Oscillation]) -> bool:
    """Return whether a swing with no unit, whose limit is only so many backgrounds, is nothing beside the largest."""
    own, every = swing.largest if swing else (), [size for other in swings for size in other.largest]
    return bool(own) and all(
        not size.unit and size.amplitude < NEGLIGIBLE_SIZE * max(s.amplitude for s in every if s.kind == size.kind)
        for size in own
    )


def _is_one_swing(concern: Concern, measured: Oscillation) -> bool:
    mode, window = concern.mode, concern.window
    if mode is None or concern.oscillation:
        return False
    if window and not (measured.start_s < window.end_s and window.start_s < measured.end_s):
        return False
    length_s = window.end_s - window.start_s if window else measured.end_s - measured.start_s
    return is_same_frequency(mode.frequency_hz, measured.frequency_hz, length_s=max(length_s, 4 / mode.frequency_hz))


def gravest_first(concerns: Iterable[Concern]) -> list[Concern]:
    """Sort concerns by their gravity."""
    return sorted(concerns, key=lambda concern: concern.gravity, reverse=True)


def most_urgent(levels: Iterable[Level]) -> Level:
    """Return the most urgent of the levels. With none there is no evidence, which is "unconfirmed"."""
    return max(levels, key=URGENCY.index, default="unconfirmed")


def level_of(concerns: Iterable[Concern]) -> Level:
    """Return the level of all these concerns together."""
    return most_urgent(concern.level for concern in concerns)


def worst_mode(modes: Iterable[Mode]) -> Mode | None:
    """Return the gravest confirmed mode, or None. A mode too small to matter comes late, and a line last."""

    def gravity(mode: Mode) -> tuple[object, ...]:
        level = mode.level or "normal"
        return not mode.is_line, level in RAISED or matters(mode), Concern(level, level, mode).gravity

    return max(confirmed(modes), key=gravity, default=None)


def modes_apart(pdcs: Iterable[Pdc]) -> Modes:
    """Return the alerts and alarms among the modes of the PDCs that stand apart, which no joint mode shows."""
    return tuple(mode for pdc in pdcs if pdc.agreement == "apart" for mode in pdc.modes if mode.level in RAISED)
