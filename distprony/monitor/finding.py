"""The monitor's finding: the gravest thing that holds now. The banner and the status are views of it."""

from ..levels import Levels
from ..report import wording
from ..result.concerns import Finding
from ..result.log_entries import LogEntry, MeterEntry
from ..tasks.location.view import attribution
from ..text import counted
from . import wording as live
from .snapshot import Snapshot

# What is older than this is not called the present.
BUSY_S = 8.0


def finding(snapshot: Snapshot, levels: Levels, is_playing: bool = True) -> Finding:
    """Return the finding. Its `gist` is the banner's heading, which its `text` begins with."""
    gist, text, hertz = _gravest(snapshot, levels, is_playing)
    level = snapshot.level
    if snapshot.age_s > BUSY_S and not snapshot.is_over:
        level = "unconfirmed" if level == "normal" else level
        gist, text = "BUSY", f": the monitor is {snapshot.age_s:.0f} s behind. It last found: {gist}{text}"
    return Finding(level, hertz, gist + text, gist)


def _gravest(snapshot: Snapshot, levels: Levels, is_playing: bool) -> tuple[str, str, float | None]:
    swing, event, examined = snapshot.swinging, snapshot.raised or snapshot.ringing, snapshot.measured.examined
    states = [source.state for source in snapshot.sources]
    if snapshot.is_over:
        return "The replay has finished", ".", None
    if swing and (swing.is_raised or not event):
        fit = event and event.now
        said = f": {live.swinging(swing, levels.at(swing.frequency_hz).name)}, zero to peak."
        said += (
            f" The fit gives {wording.damping(fit)} % damping."
            if fit and not fit.is_line and live.is_same(swing, fit)
            else ""
        )
        return (
            "OSCILLATING NOW",
            said + (_source(event) or " `distprony locate` looks for its source." * swing.is_raised),
            swing.frequency_hz,
        )
    for unseen in snapshot.measured.unseen[:1]:
        said = f": the channel that swung has no valid data, so the {wording.oscillation(unseen)} may go on."
        return "UNSEEN", said + _source(event), unseen.frequency_hz
    if event:
        hertz = next((own.frequency_hz for own in (swing, event.oscillation, event.worst_mode) if own), None)
        if snapshot.ringing and not (event.oscillation and event.oscillation.is_raised and not swing):
            return (
                "OSCILLATING NOW",
                f": {live.swinging(swing) if swing and not event.now else live.now(event)}.{_source(event)}",
                hertz,
            )
        gist = "UNSEEN" if snapshot.unheard else "DYING AWAY"
        return gist, f": {live.title(event)} is not yet known to be over.{_source(event)}", hertz
    if "ringing" in states:
        return "Ringing now", f" at {counted(states.count('ringing'), 'PDC')}; its modes follow in a few seconds.", None
    if not is_playing:
        return "The replay is stopped", ". Press Play.", None
    if mode := snapshot.low_damping or next(
        (spell.mode for spell in snapshot.spells if isinstance(spell, MeterEntry)), None
    ):
        return "LOW DAMPING", f", though nothing rings now: {live.ambient(mode)}.", mode.frequency_hz
    if "calm" in states and examined.band_hz[1]:
        said = f" {wording.band(examined)}, at {len(examined.pdcs)} of {counted(len(states), 'PDC')}"
        missing = sum(source.missing for source in snapshot.sources if source.name in examined.pdcs)
        said += f", but for {counted(missing, 'channel')} without valid data." if missing else "."
        said += " Slower oscillations take longer to see." * (
            not snapshot.is_all_clear and len(examined.pdcs) == len(states)
        )
        lines = (line for line in snapshot.measured.now if line.course == "sustained")
        said += next((f" A small line is {live.swinging(line)}." for line in lines), "")
        return "Quiet now" if snapshot.level == "normal" else "Nothing so far", said, None
    return "Learning the background" if len(snapshot.unheard) < len(states) else "NO DATA", ".", None


def _source(event: LogEntry | None) -> str:
    """Say whom to call, how sure that is, and how large the swing is in MW."""
    if not (event and (located := event.located)):
        return ""
    size = f" It reaches {wording.size(located.size_mw, 'MW')}." if located.size_mw else ""
    return f" Source ({located.confidence}): it {attribution(located)}.{size}"
