"""An alarm's life, as a state machine with no I/O. The log of its steps rebuilds it after a restart.

An alarm is `raised`, and then `worsened` or `located` any number of times. Each of these begins a new stage. Its latest
stage must be `delivered` to the paging command, and its latest raising or worsening `acknowledged` by an operator. That
it is `over` excuses neither. An alert or an unconfirmed event lives the same life, but is not paged.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from distprony.result.events import Level, grew
from distprony.result.log_entries import Entry, Kind

Change = Literal["raised", "worsened", "located", "delivered", "acknowledged", "over"]
URGENCY: tuple[Level, ...] = ("normal", "unconfirmed", "alert", "alarm")
# It has clearly worsened when it is this many times larger, or its damping is this many points lower.
LARGER, WORSE_POINTS = 1.5, 0.5


@dataclass(frozen=True)
class Severity:
    """`multiple` is the size over its limit of a swing that lasts or grows, and otherwise 0.

    `amplitudes` are those beyond their limits, by kind and unit. With no unit, the limit rises as the swing grows.
    """

    level: Level = "normal"
    has_grown: bool = False
    multiple: float = 0.0
    damping_percent: float | None = None
    amplitudes: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, entry: Entry) -> "Severity":
        mode, has_grown = entry.worst_mode, grew(entry)
        swings = (e for e in (entry.oscillation, entry.oscillation_now) if e and (e.is_raised or has_grown))
        sizes = sorted((size for each in swings for size in each.largest), key=lambda size: size.amplitude)
        amplitudes = {f"{size.kind} {size.unit}": size.amplitude for size in sizes if size.multiple >= 1}
        percent = mode.damping_percent if mode and not mode.is_line else None
        return cls(entry.level, has_grown, max((size.multiple for size in sizes), default=0.0), percent, amplitudes)

    @property
    def urgency(self) -> tuple[int, bool]:
        return URGENCY.index(self.level), self.has_grown

    def is_worse_than(self, known: "Severity") -> bool:
        ours, theirs = self.damping_percent, known.damping_percent
        return self.level != "normal" and (
            self.urgency > known.urgency
            or self.has_grown > known.has_grown
            or self.multiple > LARGER * known.multiple
            or any(self.amplitudes.get(name, 0) > LARGER * size for name, size in known.amplitudes.items())
            or (ours is not None and theirs is not None and ours < theirs - WORSE_POINTS)
        )

    def worst_with(self, other: "Severity") -> "Severity":
        percents = [each.damping_percent for each in (self, other) if each.damping_percent is not None]
        return Severity(
            max(self.level, other.level, key=URGENCY.index),
            self.has_grown or other.has_grown,
            max(self.multiple, other.multiple),
            min(percents, default=None),
            dict(sorted([*self.amplitudes.items(), *other.amplitudes.items()])),
        )


@dataclass(frozen=True)
class Step:
    """A line of the log of alarms. `verdict` is the source that had been named by then, if any."""

    kind: Kind
    id: int
    key: str
    change: Change
    stage: int
    severity: Severity
    verdict: tuple[str, ...] | None
    time: str = ""


@dataclass(frozen=True)
class Alarm:
    """`entry` is its latest line, and `known` the worst that people have been told of.

    `worsened`, `delivered` and `acknowledged` are the stages at which each last happened. Stage 0 is no alarm at all.
    """

    entry: Entry
    known: Severity = field(default_factory=Severity)
    verdicts: frozenset[tuple[str, ...]] = frozenset()
    stage: int = 0
    worsened: int = 0
    delivered: int = 0
    acknowledged: int = 0
    is_over: bool = False

    @classmethod
    def of_earlier_release(cls, entry: Entry) -> "Alarm":
        """Those kept no steps. They paged an alarm once, and took one that had ended for acknowledged."""
        return cls(entry, Severity.of(entry), frozenset(), 1, 1, 1, int(entry.final), entry.final)

    @property
    def is_waiting(self) -> bool:
        """For an operator. What proves harmless needs nobody, unless it has been an alarm."""
        return self.acknowledged < self.worsened and (self.entry.level != "normal" or self.known.level == "alarm")

    @property
    def is_acknowledged(self) -> bool:
        return 0 < self.worsened <= self.acknowledged

    @property
    def is_due(self) -> bool:
        """To be paged. Only one that has ended and that an operator has seen is no longer worth it."""
        return self.known.level == "alarm" and self.delivered < self.stage and (self.is_waiting or not self.is_over)

    def news(self) -> list[Step]:
        """The steps that its entry calls for. There are none once they have been taken."""
        entry, steps = self.entry, []
        is_new_source = entry.located and entry.located.verdict not in self.verdicts
        if Severity.of(entry).is_worse_than(self.known):
            steps.append(self.step("worsened" if self.stage else "raised", self.stage + 1))
        elif (
            self.stage
            and entry.located
            and is_new_source
            and (not self.verdicts or entry.located.confidence == "clear")
        ):
            steps.append(self.step("located", self.stage + 1))
        stage = self.stage + len(steps)
        if stage and entry.final and not (entry.data_stopped or self.is_over):
            steps.append(self.step("over", stage))
        return steps

    def step(self, change: Change, stage: int) -> Step:
        entry = self.entry
        verdict = entry.located.verdict if entry.located else None
        return Step(entry.kind, entry.id, entry.key, change, stage, Severity.of(entry), verdict)

    def after(self, step: Step) -> "Alarm":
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
