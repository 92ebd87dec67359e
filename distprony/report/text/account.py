"""An event told in a few sentences: when, how large, how it went, how damped, and from where."""

from distprony.report.text import places, sources, wording
from distprony.result.events import Event, grew
from distprony.result.parts import is_growing
from distprony.text import printable

BEGAN = {"abrupt": "began suddenly at", "gradual": "built up from", "under way": "was already under way at"}


def account(event: Event, origin: str | None, record_end_s: float) -> list[tuple[str, str]]:
    """Each question with its answer."""
    found, lasted_s = event.oscillation, event.ringing_until_s - event.onset_s
    end = "was still swinging when the data end, at" if event.ringing_until_s > record_end_s - 2 else "had died away by"
    end = "was not known to be over when it was last seen, at" if event.data_stopped else end
    began, ended = (wording.clock(origin, time) for time in (event.onset_s, event.ringing_until_s))
    when = f"It {BEGAN[event.onset]} {began}, and {end} {ended}, {lasted_s:,.0f} s later."
    size = f"{places.sizes(found.largest)}, zero to peak." if found and found.largest else "It was not measured."
    if event.located and event.located.terminals:
        size = f"{sources.sizes(event.located)} As recorded: {size}"
    said = {"When": when, "How large": size, "How it went": _course(event, origin), "How damped": _damping(event)}
    if event.located:
        doubts = "".join(f" {doubt.text}" for doubt in event.located.doubts)
        said["From where"] = f"It {sources.verdict(event.located)}.{doubts}"
    elif found and found.course in ("sustained", "growing"):
        said["From where"] = "That is not known. It takes voltages with currents or powers: see `distprony locate`."
    return [(question, printable(answer)) for question, answer in said.items()]


def _course(event: Event, origin: str | None) -> str:
    if not (found := event.oscillation):
        return "It stood out of the ambient swings, at no one frequency."
    how = "grew, and was" if grew(event) else "kept swinging, and was" if found.course == "sustained" else "was"
    return f"At {wording.hertz(found.frequency_hz)} it {how} largest at {wording.clock(origin, found.peak_s)}."


def _damping(event: Event) -> str:
    if not (mode := event.worst_mode):
        return "No damping could be estimated."
    verb = "which is growth" if mode.growing else "as of a forced swing" if mode.is_line else "at its worst"
    said = f"{wording.damping(mode)} % at {wording.called(mode, wording.hertz(mode.frequency_hz))}, {verb}."
    last = event.course[-1] if event.course else None
    if last and last.start_s > event.end_s and not is_growing(last):
        said += f" Towards the end it was {wording.damping(last)} % at {wording.hertz(last.frequency_hz)}."
    return said
