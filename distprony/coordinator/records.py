"""Opening the PDCs' records, with the channels that the user meant."""

from collections.abc import Iterator, Mapping

from distprony.coordinator.engine import Engine
from distprony.coordinator.timeline import Timeline, align
from distprony.errors import InputError, nearest_names
from distprony.notes import Code, Note
from distprony.protocol.messages import Describe, Description
from distprony.protocol.sizes import EXCLUDING


def open_records(engine: Engine, globs: tuple[str, ...], notes: list[Note], needs_current: str = "") -> Timeline:
    """`needs_current` names a task that PDCs of the first release cannot do."""
    engine.stage = "Opening the records"
    descriptions = dict(zip(engine.names, engine.ask(Describe(globs)), strict=True))
    notes.extend(dict.fromkeys(note for d in descriptions.values() for note in d.notes))
    engine.names = [name for name, description in descriptions.items() if description.channels]
    notes.extend(check_globs(descriptions, globs, all_heard=not engine.faults))
    if not engine.names:
        raise InputError("No PDC has a channel yet. Try again once data have arrived.")
    notes.extend(
        Note(Code.PDC_LEFT_OUT, f"{name} is left out: no channel matches.")
        for name in descriptions
        if name not in engine.names
    )
    if needs_current and (old := [name for name in engine.names if not descriptions[name].is_current]):
        text = f"An older distprony runs at {', '.join(old)}, and cannot {needs_current}: upgrade it."
        if not (current := [name for name in engine.names if name not in old]):
            raise InputError(text)
        notes.append(Note(Code.OLD_PDC, f"{text} It is left out."))
        engine.names = current
    return align({name: descriptions[name] for name in engine.names})


def check_globs(descriptions: Mapping[str, Description], globs: tuple[str, ...], all_heard: bool) -> Iterator[Note]:
    """Unless `all_heard`, a glob may have been meant for a PDC that is lost."""
    has_channels = any(each.channels for each in descriptions.values())
    for glob in globs:
        if not all(glob in each.unmatched for each in descriptions.values()):
            continue
        offered = [
            dict(zip(each.unmatched, each.nearest, strict=False)).get(glob, "") for each in descriptions.values()
        ]
        names = ", ".join(map(repr, nearest_names(glob, filter(None, offered))))
        flag = f"--exclude {glob[1:]!r}" if glob.startswith(EXCLUDING) else f"--channels {glob!r}"
        text = f"No channel matches {flag}. Did you mean {names}? A glob must cover a whole name: put * around a part."
        if not has_channels or (glob.startswith(EXCLUDING) and all_heard):
            raise InputError(text)
        yield Note(Code.OPTION_UNUSED, text)
    if globs and not has_channels:
        raise InputError("No channel matches --channels and is not excluded. `distprony inspect` lists the names.")
    old = [name for name, each in descriptions.items() if not each.is_current]
    if old and any(glob.startswith(EXCLUDING) for glob in globs):
        yield Note(Code.OLD_PDC, f"An older distprony runs at {', '.join(old)}, and ignores --exclude: upgrade it.")
