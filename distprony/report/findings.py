"""An outcome's finding in words, from its concerns and from what was examined."""

import math
from collections.abc import Iterable, Mapping, Sequence

from ..notes import Code, Note
from ..result.concerns import Concern, Finding, gravest_first, level_of, most_urgent
from ..result.measured import RAISED, Level
from . import Row, Table, wording

UNEXAMINED = Code.NOT_ANALYSED, Code.NO_DATA, Code.PDC_FAILED, Code.FILE_LEFT_OUT
WORRY = {
    "alarm": "Yes. A swing grew, was very poorly damped, or stayed far over its limit. That calls for action.",
    "alert": "It needs a study. A swing was poorly damped, or stayed over its limit.",
    "unconfirmed": "The data do not tell. They show no danger for certain, and give no all-clear.",
    "normal": "No. What was excited died away as it should.",
}
MAY_BE_FORCED = "It does not die away, so it may be forced: `distprony locate` looks for its source."


def conclude(
    concerns: Iterable[Concern],
    notes: Sequence[Note],
    covered: str,
    nothing: Finding,
    origin: str | None = None,
    more: Sequence[str] = (),
    is_located: bool = False,
) -> Finding:
    """Return the finding that leads with the gravest concern, or `nothing` if there is none.

    An all-clear ends with what it has `covered`, and is withheld if a note says that some data were not examined.
    `more` are sentences that follow the lead. A sustained swing points to `locate`, unless it `is_located`.
    """
    ranked, is_partial = gravest_first(concerns), any(note.code in UNEXAMINED for note in notes)
    level, said, hertz, gist = nothing.level, [nothing.text], None, nothing.gist
    if ranked:
        level, lead = level_of(ranked), ranked[0]
        # A feared alarm may lead, though another concern sets the level.
        setting = next(concern for concern in ranked if concern.level == level)
        said = [sentence(concern, origin) for concern in ((lead,) if setting is lead else (lead, setting))]
        is_steady = (lead.oscillation and lead.oscillation.course == "sustained") or (lead.mode and lead.mode.is_line)
        said += [MAY_BE_FORCED] if is_steady and not (lead.grows or is_located) else []
        hertz, gist = lead.frequency_hz or None, _gist(lead)
    level = most_urgent([level, "unconfirmed" if is_partial else level])
    said += more
    if is_partial:
        said.append("Some of the data were not examined, and nothing is known there: see the warnings.")
    elif level == "normal":
        but = ", but for the samples that a warning names" * any(note.code == Code.DATA_LEFT_OUT for note in notes)
        said.append(f"That covers {covered}{but}.")
    return labelled(level, hertz, " ".join(filter(None, said)), gist)


def labelled(level: Level, hertz: float | None, text: str, gist: str) -> Finding:
    """Return a finding whose text and gist begin with its level, unless that is normal."""
    label = wording.level(level) if level in RAISED else level.capitalize()
    return Finding(level, hertz, *((text, gist) if level == "normal" else (f"{label}. {text}", f"{label}, {gist}")))


def sentence(concern: Concern, origin: str | None) -> str:
    """Describe a concern by its frequency, its damping or course, its size and its place."""
    mode, found, where = concern.mode, concern.oscillation, f" {concern.where}" if concern.where else ""
    if found and concern.is_measured:
        said = wording.sentence(found, origin, where if not hasattr(concern.window, "onset_s") else "")
        if mode and mode.is_confirmed and not mode.is_line:
            said += f" The fit gives {wording.damping(mode)} % damping."
        return said
    if mode is None:
        return f"No mode is confirmed in the disturbance{where}."
    described = wording.described(mode, concern.window)
    if mode.is_line:
        return f"A steady swing{where} is at {described}."
    if not mode.is_confirmed:
        return f"A tentative mode{where} is at {described}. It is in doubt: {mode.reason}."
    if concern.level == "unconfirmed":
        return f"A swing{where} is at {described}. It is too small or too vague to tell whether it is poorly damped."
    if mode.growing:
        grew = found and found.multiple > 1.2 * max((size.multiple for size in mode.largest), default=math.inf)
        height = f" It went on to reach {wording.sizes(found.largest, most=1)}." if found and grew else ""
        return f"GROWING OSCILLATION{where} at {described}.{height}"
    return f"The {'worst' if mode.name or mode.level in RAISED else 'least damped'} mode{where} is at {described}."


def _gist(concern: Concern) -> str:
    mode, found = concern.mode, concern.oscillation
    if found and concern.is_measured:
        return f"{'a swing' if found.course == 'undecided' else found.course} at {found.frequency_hz:#.3g} Hz"
    if mode is None:
        return "no confirmed mode"
    return f"{'GROWING, ' * mode.growing}{mode.damping_percent:z.1f} % damping at {wording.hertz(mode.frequency_hz)}"


def answers(said: Mapping[str, str], level: Level) -> Table:
    """Return the table of a first page: these answers by their questions, and whether to worry."""
    rows = [Row(row) for row in (*said.items(), ("Whether to worry", WORRY[level])) if row[1]]
    return Table("", ("Question", "Answer"), rows, ("Question", "Answer"))
