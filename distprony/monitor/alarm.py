"""An alarm's life, as a state machine with no I/O. The log of its steps rebuilds it after a restart.

An alarm is `raised`, and then `worsened` or `located` any number of times. Each of these begins a new stage. Its latest
stage must be `delivered` to the paging command, and its latest raising or worsening `acknowledged` by an operator. That
it is `over` excuses neither. An alert or an unconfirmed event lives the same life, but is not paged.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from ..arrays import Texts
from ..result.events import Level, grew
from ..result.log_entries import Entry, Kind
from ..result.measured import URGENCY

Change = Literal["raised", "worsened", "located", "delivered", "acknowledged", "over"]
# It has clearly worsened when it is this many times larger, or its damping is this many points lower.
LARGER, WORSE_POINTS = 1.5, 0.5


@dataclass(frozen=True)
class Severity:
    """How bad an entry is, in the figures by which an alarm can worsen.

    `multiple` is the size over its limit of a swing that lasts or grows, and otherwise 0. `amplitudes` are those
    beyond their limits, by kind and unit. They are needed because, with no unit, the limit rises as the swing grows.
    """

    level: Level = "normal"
    has_grown: bool = False
    multiple: float = 0.0
    damping_percent: float | None = None
    amplitudes: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Entry) -> "Severity":
        """Return the severity of a log's entry."""
        mode, has_grown = entry.worst_mode, grew(entry)
        swings = filter(None, (entry.oscillation, entry.oscillation_now))
        sizes = [size for swing in swings if swing.is_raised or has_grown for size in swing.largest]
        sizes.sort(key=lambda size: size.amplitude)
        amplitudes = {f"{size.kind} {size.unit}": size.amplitude for size in sizes if size.multiple >= 1}
        percent = mode.damping_percent if mode and not mode.is_line else None
        return cls(entry.level, has_grown, max((size.multiple for size in sizes), default=0.0), percent, amplitudes)

    @property
    def urgency(self) -> tuple[int, bool]:
        """A key that sorts by level, and then by growth."""
        return URGENCY.index(self.level), self.has_grown

    def is_worse_than(self, known: "Severity") -> bool:
        """Return whether this is clearly worse than what is `known`, in any one respect."""
        ours, theirs = self.damping_percent, known.damping_percent
        return self.level != "normal" and (
            self.urgency > known.urgency
            or self.has_grown > known.has_grown
            or self.multiple > LARGER * known.multiple
            or any(self.amplitudes.get(name, 0) > LARGER * size for name, size in known.amplitudes.items())
            or (ours is not None and theirs is not None and ours < theirs - WORSE_POINTS)
        )

    def worst_with(self, other: "Severity") -> "Severity":
        """Return the worse of two severities in every respect."""
        percents = [percent for percent in (self.damping_percent, other.damping_percent) if percent is not None]
        return Severity(
            max(self.level, other.level, key=URGENCY.index),
            self.has_grown or other.has_grown,
            max(self.multiple, other.multiple),
            min(percents, default=None),
            dict(sorted([*self.amplitudes.items(), *other.amplitudes.items()])),
        )


@dataclass(frozen=True)
class AlarmStep:
    """One change in an alarm's life, and a line of the log of alarms. `verdict` is the source named by then, if any."""

    kind: Kind
    id: int
    key: str
    change: Change
    stage: int
    severity: Severity
    verdict: Texts | None
    time: str = ""


@dataclass(frozen=True)
class Alarm:
    """The state of one alarm. `entry` is its latest line, and `known` the worst that people have been told of.

    `worsened`, `delivered` and `acknowledged` are the stages at which each last happened. Stage 0 is no alarm at
    all.
    """

    entry: Entry
    known: Severity = field(default_factory=Severity)
    verdicts: frozenset[Texts] = frozenset()
    stage: int = 0
    worsened: int = 0
    delivered: int = 0
    acknowledged: int = 0
    is_over: bool = False

    @classmethod
    def of_earlier_release(cls, entry: Entry) -> "Alarm":
        """Return the alarm of an entry in a stored log that has no steps. It counts as paged, and if it has ended as
        acknowledged.
        """
        return cls(entry, Severity.of(entry), frozenset(), 1, 1, 1, int(entry.final), entry.final)

    @property
    def is_waiting(self) -> bool:
        """Whether it waits for an operator. What proves harmless needs nobody, unless it has been an alarm."""
        return self.acknowledged < self.worsened and (self.entry.level != "normal" or self.known.level == "alarm")

    @property
    def is_acknowledged(self) -> bool:
        """Whether an operator has acknowledged its latest raising or worsening."""
        return 0 < self.worsened <= self.acknowledged

    @property
    def is_due(self) -> bool:
        """Whether it must be paged. Only one that has ended and that an operator has seen is no longer worth it."""
        return self.known.level == "alarm" and self.delivered < self.stage and (self.is_waiting or not self.is_over)

    def due_steps(self) -> list[AlarmStep]:
        """Return the steps that its entry calls for. There are none once they have been taken."""
        entry, located, steps = self.entry, self.entry.located, []
        # Once a source has been named, only a clear verdict may name another.
        is_new_source = (
            located and located.verdict not in self.verdicts and (not self.verdicts or located.confidence == "clear")
        )
        if Severity.of(entry).is_worse_than(self.known):
            steps.append(self.step("worsened" if self.stage else "raised", self.stage + 1))
        elif self.stage and is_new_source:
            steps.append(self.step("located", self.stage + 1))
        stage = self.stage + len(steps)
        if stage and entry.final and not (entry.data_stopped or self.is_over):
            steps.append(self.step("over", stage))
        return steps

    def step(self, change: Change, stage: int) -> AlarmStep:
        """Return a step of this alarm, with its present severity and verdict."""
        entry = self.entry
        verdict = entry.located.verdict if entry.located else None
        return AlarmStep(entry.kind, entry.id, entry.key, change, stage, Severity.of(entry), verdict)

    def after(self, step: AlarmStep) -> "Alarm":
        """Return the state that follows a step."""
        known = self.known.worst_with(step.severity)
        verdicts = self.verdicts if step.verdict is None else self.verdicts | {step.verdict}
        match step.change:
            case "raised":  # whatever came before belongs to a log that has been replaced
                return Alarm(self.entry).after(replace(step, change="worsened"))
            case "worsened":
                return replace(self, known=known, verdicts=verdicts, stage=step.stage, worsened=step.stage)
            case "located":
                return replace(self, verdicts=verdicts, stage=step.stage)
            case "delivered":
                return replace(self, delivered=max(self.delivered, step.stage))
            case "acknowledged":  # to return, it must be clearly worse than what the operator saw
                is_current = step.stage >= self.worsened
                return replace(self, known=known, acknowledged=step.stage) if is_current else self
            case "over":
                return replace(self, is_over=True)
