"""Locating: take the measured oscillations, gather each one's energy flows, and judge them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Interval, Span, unique
from ...coordinator import Engine, OnShare
from ...coordinator.timeline import Timeline, open_records
from ...errors import DistpronyError
from ...notes import Code, Note, prefixed
from ...protocol import MapRow, regions_in
from ...result import Oscillation as MeasuredOscillation, common_fields
from ...result.location import Course, Harmonic, Location, Nature, Oscillation, RegionFlow, TerminalFlow
from ...result.shapes import largest_few
from ...settings.shared import NetworkOptions
from ...transport import Transport
from ..oscillations.coordinator import measure, understated
from ..ringdown.crosscheck import SOUGHT_CYCLES, compare_clocks
from ..ringdown.window import requested_span
from .flows import NetworkFlows, gather_flows, network_notes
from .messages import MOST_OSCILLATIONS, PairChannels, Pairing
from .options import LocateSettings
from .spectrogram import pooled_spectrogram
from .targets import BLOCK_CYCLES, OWN_SOURCE_SHARE, SHORTEST_BLOCK_S, Target, hidden_harmonics, targets_at, targets_of
from .verdict import SOURCE_SHARE, Verdict, judge_flows, with_interval

# A grid's own nonlinearity does not make a harmonic this large beside its fundamental.
FORCED_SHARE = 0.3
# A hidden harmonic is listed if it is this many times as large as the noise beside it.
OVER_THE_NOISE = 5.0
# A region with less than this share of the record is noted.
WHOLE = 0.95
# The flows are taken over this many blocks, and a log keeps this many rows of each list.
BLOCKS, MOST_KEPT = 4, 5
# These bear on whether to believe the verdict.
TELLING = Code.UNITS_IN_DOUBT, Code.REVERSED_CURRENT, Code.OPTION_UNUSED


def run(engine: Engine, settings: LocateSettings, rows: Sequence[MapRow], progress: OnShare) -> Location:
    """Find the lasting oscillations in the records, and locate the source of each."""
    notes: list[Note] = []
    timeline = open_records(engine, settings.selection, notes)
    span = requested_span(timeline.covering_all(), settings)
    pairings = pair_channels(engine, settings, rows, notes)
    notes += _partial_notes(timeline, span)
    measured = measure(engine, timeline, span, settings.selection, notes, settings.given_band_hz)
    found = targets_of(measured.tracks, span[1])
    for first in found[:1] if len(timeline.spans) > 1 else ():
        clocks = compare_clocks(
            engine, timeline, (first.span_s[0] - SOUGHT_CYCLES, first.span_s[0] + SOUGHT_CYCLES), 1.0
        )
        timeline = timeline.corrected(clocks.lags)
        notes += clocks.notes()
    spectrogram = pooled_spectrogram(engine, timeline, span, _shown_band(settings, found), notes, progress)
    targets = targets_at(settings.frequency, found, span) if settings.frequency else found
    notes += understated(track.oscillation() for track in measured.tracks if track.lasts and not track.fundamental)
    if len(targets) > MOST_OSCILLATIONS:
        text = (
            f"Of {len(targets)} oscillations, the {MOST_OSCILLATIONS} strongest are measured. Give --start and --end."
        )
        notes.append(Note(Code.NOT_ANALYSED, text))
    targets = targets[:MOST_OSCILLATIONS] + hidden_harmonics(targets, measured.examined.band_hz[1])
    oscillations = locate_targets(engine, timeline, targets, found, span[0], pairings, rows, notes)
    notes = list(dict.fromkeys([*engine.fault_notes(), *notes]))
    return Location(
        oscillations=tuple(oscillations),
        start_s=span[0],
        end_s=span[1],
        origin=timeline.origin,
        spectrogram=spectrogram,
        pdcs=tuple(engine.names),
        traffic=engine.traffic,
        **common_fields(notes),
        examined=measured.examined,
    )


def pair_channels(
    engine: Engine, settings: NetworkOptions, rows: Sequence[MapRow], notes: list[Note]
) -> dict[str, Pairing]:
    """Have each PDC pair its channels into terminals, and note what could not be paired."""
    request = PairChannels(settings.selection, tuple(rows), float(settings.base_mva))
    pairings = dict(zip(engine.names, engine.ask(request), strict=True))
    notes += _pairing_notes(pairings, rows)
    return pairings


def _pairing_notes(pairings: dict[str, Pairing], rows: Sequence[MapRow]) -> Iterator[Note]:
    remedy = "`distprony inspect` shows the pairing, and --map supplies what headers lack."
    if without := [name for name, pairing in pairings.items() if not (pairing.terminals or pairing.notes)]:
        yield Note(
            Code.UNPAIRED,
            f"No energy flow can be measured at {', '.join(without[:6])}. That takes a bus voltage's magnitude and "
            "angle, with a current's magnitude and angle or with P and Q, all at one PDC: give files of one quantity "
            f"each as their folder. {remedy}",
        )
    for name, pairing in pairings.items():
        yield from prefixed(name, pairing.notes)
        if pairing.terminals and pairing.unpaired:
            yield Note(Code.UNPAIRED, f"{name}: {pairing.unpaired} currents or powers are not paired. {remedy}")
    mapped = {number for pairing in pairings.values() for number in pairing.mapped}
    if idle := [row.channel for number, row in enumerate(rows) if row.channel and number not in mapped]:
        yield Note(Code.OPTION_UNUSED, f"No PDC has {len(idle)} of the channels in --map, such as {idle[0]!r}.")


def locate_targets(
    engine: Engine,
    timeline: Timeline,
    targets: list[Target],
    beside: list[Target],
    since_s: float,
    pairings: dict[str, Pairing],
    rows: Sequence[MapRow],
    notes: list[Note],
) -> list[Oscillation]:
    """Gather the energy flows of these targets, and return each with its source.

    The record begins at `since_s`. `beside` lists all its oscillations, which the blocks must be long enough to
    resolve.
    """
    if not targets:
        return []
    blocks = [target.blocks(targets if target.is_hidden else beside, since_s) for target in targets]
    network = gather_flows(engine, timeline.offsets, blocks, regions_in(rows))
    notes += network_notes(network, rows)
    located = []
    for oscillation in _with_harmonics(targets, network):
        # A PDC whose record misses the oscillation has flows of zero, which say nothing.
        heard = [
            name for name in engine.names if pairings[name].terminals and _overlaps(timeline.spans[name], oscillation)
        ]
        unheard = [name for name in engine.all_names if name not in heard or name in network.unheard]
        located.append(_doubted_for_unheard(unheard, oscillation, network) if unheard else oscillation)
    return located


def _overlaps(span: Span, oscillation: Oscillation) -> bool:
    return span[0] < oscillation.end_s and span[1] > oscillation.start_s


def _partial_notes(timeline: Timeline, span: Span) -> Iterator[Note]:
    """Yield a note for each PDC whose record covers only a part of the span."""
    for name, (start_s, end_s) in timeline.spans.items():
        if min(end_s, span[1]) - max(start_s, span[0]) < WHOLE * (span[1] - span[0]):
            text = f"{name} has data only from {start_s:g} to {end_s:g} s, and gives no flows at other times."
            yield Note(Code.RECORD_SHORT, text)


def _shown_band(settings: LocateSettings, found: list[Target]) -> Interval:
    """Return the spectrogram's band in Hz. By default it reaches past the strongest oscillation."""
    low, high = settings.band_hz
    hertz = settings.frequency or (found[0].frequency_hz if found else 0.0)
    return (low, high) if settings.band or hertz < high else (hertz / 10, 1.1 * hertz)


def _with_harmonics(targets: list[Target], network: NetworkFlows) -> list[Oscillation]:
    """Judge each target, and fold into its fundamental each harmonic that has no source of its own.

    The oscillations are in the order of their strongest components.
    """
    verdicts = [judge_flows(network, k) for k in range(len(targets))]
    sizes = [float(row.max()) if len(row) else None for row in network.mw]
    families: dict[int, dict[int, Harmonic]] = {}
    for k in sorted(range(len(targets)), key=lambda k: targets[k].frequency_hz):
        for base, family in families.items():
            is_own = (
                targets[k].is_sustained
                and verdicts[k].confidence == "clear"
                and bool(verdicts[k].generators - verdicts[base].generators)
                and (sizes[k] or 0) > OWN_SOURCE_SHARE * (sizes[base] or 0)
            )
            if (order := targets[k].order_of(targets[base])) and not is_own:
                if not targets[k].is_hidden or (sizes[k] or 0) > OVER_THE_NOISE * (sizes[k + 1] or 0):
                    family[k] = Harmonic(order, targets[k].frequency_hz, sizes[k])
                break
        else:
            if targets[k].is_sustained or len(targets) == 1:
                families[k] = {}
    return [
        _oscillation(targets[k], network, k, verdicts[k], sizes[k], tuple(families[k].values()))
        for k in sorted(families, key=lambda k: min([k, *families[k]]))
    ]


def _oscillation(
    target: Target,
    network: NetworkFlows,
    k: int,
    verdict: Verdict,
    size_mw: float | None,
    harmonics: tuple[Harmonic, ...],
) -> Oscillation:
    """Build the result for target number k."""
    if target.course == "faint":
        doubt = Note(Code.WEAK_FLOW, "It stands out so little that it may be load noise, which has no single source.")
        verdict = verdict._replace(confidence="uncertain" if verdict.regions else "none", doubts=(doubt,))
    terminals = [
        TerminalFlow(
            end.name,
            pdc,
            end.bus,
            end.far_bus or None,
            *with_interval(end.flows[k], end.errors[k]),
            mw,
            mvar,
            end.is_reversed,
        )
        for end, pdc, mw, mvar in zip(
            network.ends, network.pdcs, network.mw[k].tolist(), network.mvar[k].tolist(), strict=True
        )
    ]
    exchanges = [
        RegionFlow(pair[int(flows[k] < 0)], *with_interval(abs(flows[k]), errors[k]), to=pair[int(flows[k] >= 0)])
        for pair, (flows, errors) in network.exchanges.items()
    ]
    return Oscillation(
        frequency_hz=target.frequency_hz,
        start_s=target.span_s[0],
        end_s=target.span_s[1],
        course=target.course,
        nature=_nature(target, size_mw, harmonics),
        size_mw=size_mw,
        confidence=verdict.confidence,
        doubts=verdict.doubts,
        harmonics=harmonics,
        regions=verdict.regions,
        suspects=verdict.suspects,
        exchanges=tuple(sorted(exchanges, key=lambda exchange: -exchange.flow)),
        terminals=tuple(sorted(terminals, key=lambda terminal: -abs(terminal.flow))),
        track=tuple(map(tuple, target.track.tolist())),
        shape=largest_few(network.shapes[k]),
        largest=target.largest,
        level=target.level,
    )


def _nature(target: Target, size_mw: float | None, harmonics: tuple[Harmonic, ...]) -> Nature:
    """Call an oscillation forced if it has a large harmonic, and natural if it grew exponentially, unless both."""
    is_forced = any((harmonic.size_mw or 0) > FORCED_SHARE * (size_mw or 0) for harmonic in harmonics)
    return "undecided" if is_forced == target.grew_exponentially else "forced" if is_forced else "natural"


def _doubted_for_unheard(unheard: list[str], oscillation: Oscillation, network: NetworkFlows) -> Oscillation:
    """Lower the confidence in a source, since the `unheard` PDCs gave no flows.

    A generator that sends energy out is a source in any case. Any other bus may only pass energy on, and one at a
    branch's far end may be in an unheard region.
    """
    suspects = tuple(
        suspect if suspect.bus in network.regions else replace(suspect, region="") for suspect in oscillation.suspects
    )
    # Beside a source that is not seen, the strongest of the machines that are may send out a little.
    largest = max((abs(terminal.flow) for terminal in oscillation.terminals), default=0.0)
    sent = max((max(s.flow, s.drive or 0) for s in suspects if s.likely and s.generator), default=0.0)
    if oscillation.confidence == "none" or (sent > SOURCE_SHARE * largest and not network.unheard):
        return replace(oscillation, suspects=suspects)
    code = Code.SHAPES_REFUSED if network.unheard else Code.WEAK_FLOW
    doubt = Note(code, f"No energy flows came from {', '.join(unheard)}, and the source may be there.")
    unseen = () if sent > SOURCE_SHARE * largest else tuple(unheard)
    doubts = *oscillation.doubts, doubt
    return replace(oscillation, suspects=suspects, confidence="uncertain", doubts=doubts, unseen=unseen)


class EventLocator(NamedTuple):
    """Locates the source of each oscillation that `detect` or the monitor reports."""

    transport: Transport
    settings: NetworkOptions
    rows: Sequence[MapRow]

    def locate(
        self, found: MeasuredOscillation, hertz: float, at_s: float, epoch_s: float | None, lost: Collection[str]
    ) -> tuple[Oscillation | None, list[Note]]:
        """Locate an oscillation at this frequency and about this time, without the `lost` PDCs.

        Return it, or None if there are no flows to go by, with the notes that bear on the verdict.
        """
        length_s = BLOCKS * max(BLOCK_CYCLES / hertz, SHORTEST_BLOCK_S)
        end_s = min(max(at_s, found.start_s + length_s), found.end_s)
        course: Course = "growing" if found.course == "growing" else "sustained"
        loud_s = max(found.start_s, end_s - length_s), end_s
        target = Target(
            hertz,
            (found.start_s, end_s),
            loud_s,
            np.array([[at_s, hertz]]),
            course,
            largest=found.largest,
            level=found.level,
        )
        notes: list[Note] = []

        def job(engine: Engine) -> list[Oscillation]:
            timeline = Timeline.of(open_records(engine, self.settings.selection, []).records, epoch_s)
            pairings = pair_channels(engine, self.settings, self.rows, notes)
            if not any(pairing.terminals for pairing in pairings.values()):
                return []
            return locate_targets(
                engine, timeline, [target], [], timeline.covering_all().start_s, pairings, self.rows, notes
            )

        engine = Engine(self.transport, quorum=1).without(lost)
        try:
            located = [oscillation for oscillation in engine.run(job) if oscillation.confidence != "none"]
        except (DistpronyError, ArithmeticError, ValueError):  # the watch goes on, and `locate` will say why
            return None, []
        return _abridged(located[0]) if located else None, [note for note in notes if note.code in TELLING]


def _abridged(found: Oscillation) -> Oscillation:
    """Keep only the first few suspects and exchanges, the largest terminal and those of the likely suspects."""
    terminals = sorted(found.terminals, key=lambda terminal: -terminal.mw)
    own = [
        terminal
        for terminal in terminals
        if any(suspect.likely and suspect.bus in (terminal.bus, terminal.far_bus) for suspect in found.suspects)
    ]
    kept = unique([*terminals[:1], *own])[:MOST_KEPT]
    return replace(found, suspects=found.suspects[:MOST_KEPT], exchanges=found.exchanges[:MOST_KEPT], terminals=kept)
