"""Pairing a PDC's voltages with its currents, or with P and Q, by what their headers say. A map overrules those."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Texts
from ..formats.channels import BRACKETS, historian_tag
from ..formats.phasors import three_phases
from ..protocol import MapRow
from ..signals import OFFSET_UNKNOWN, PHASE_LABELS, Channel
from ..signals.terminals import ColumnPair, Terminal

# Machines' terminals are at no more than this.
GENERATOR_KV = 30.0
_CONTEST = re.compile(r"(\d+)\s*\|[^|]*?([\d.]*)\s*(?:\|\s*(\d+)\s*\|[^|]*?([\d.]*)\s*(?:\|([^|]*))?)?")
_ISO_NE = re.compile(r"(Sub:\w+):(\w+):(\S+)", re.IGNORECASE)
_LETTERS = r"(?<![^\W_])({})(?![^\W_])"
_QUANTITY = re.compile(
    _LETTERS.format(
        r"[vuipq]|[vi]p?m|[vi]pa|[vi](mag|ang)|[av]bus|volt(s|age)?|current|mag(nitude)?|ang(le)?|phase|(re)?active"
        r"|power|flow|mw|mvar|kv|deg|rad|pu|p\.u\."
    ),
    re.IGNORECASE,
)
_PHASE = re.compile(_LETTERS.format(r"[vi]([abc012+-])(?:n|([a-z])pm)?|([abc])[vi]"), re.IGNORECASE)
# These are taken for phases only where all three are there.
_OTHER_PHASES = (("l1", "l2", "l3"), "ryb", "abc")
_AFTER_V_OR_I = r"(?<=(?<![a-z])[vui]){}(?![a-z\d])"
_COMPONENTS = {label: component for component, label in PHASE_LABELS.items()}
_STATION_AND_ELEMENT = re.compile(r"([^:.]*[^\W\d_][^:.]*?)[_ ](?:bus|line|ln|xfmr|feeder)[^:.]*", re.IGNORECASE)
_GENERATOR = re.compile(_LETTERS.format(r"(gen(erator)?|unit|g(?=\d))\d*"), re.IGNORECASE)
# What each kind is half of, and which half.
HALVES = {
    "voltage": ("voltage", 0), "voltage_angle": ("voltage", 1), "angle": ("voltage", 1),
    "current": ("current", 0), "current_angle": ("current", 1),
    "active_power": ("power", 0), "reactive_power": ("power", 1),
}  # fmt: skip


class Place(NamedTuple):
    """Where in the network a channel is measured, as far as its header says.

    A magnitude and its angle, or P and Q, share their `stem` and `phase`. An empty `bus` is for pairing to find.
    `letter` is that of one of a relay's terminals.
    """

    stem: str
    phase: str = ""
    bus: str = ""
    far_bus: str = ""
    circuit: str = ""
    generators: Texts = ()
    letter: str = ""


def places_of(channels: Sequence[Channel]) -> list[Place]:
    """Return the place of each channel."""
    places = list(map(_place, channels))
    for columns, before, after in three_phases(channels, _AFTER_V_OR_I, _OTHER_PHASES):
        for column, phase in zip(columns, "abc", strict=True):
            unphased = channels[column]._replace(name=f"{before[:-1]} {after}")
            places[column] = _place(unphased)._replace(phase=phase)
    return places


def _place(channel: Channel) -> Place:
    label = channel.labels[0] if channel.labels else channel.name
    if found := _CONTEST.fullmatch(label.strip()):
        bus, kv, far, far_kv, circuit = (group or "" for group in found.groups())
        generators = tuple(name for name, level in ((bus, kv), (far, far_kv)) if _is_machines(level))
        circuit = circuit.strip()
        return Place(f"{bus} to {far} {circuit}".strip() if far else bus, "", bus, far, circuit, generators)
    tag = historian_tag(label)
    stem, phase, letter = (tag.stem, "", "") if tag else _stem(channel)
    phase = next((_COMPONENTS[text] for text in channel.labels if text in _COMPONENTS), phase)
    if found := _ISO_NE.fullmatch(stem):
        bus, element, name = found.groups()
        if is_generator(element):
            return Place(stem, phase, bus, stem, "", (stem,))
        ends = [f"{bus[:4]}{end}" for end in name.split("-")]
        return Place(stem, phase, bus, ends[1 - ends.index(bus)] if len(ends) == 2 and bus in ends else "", name)
    return Place(stem, phase, letter=letter)


def is_generator(name: str) -> bool:
    """Say whether a name has a word for a generator."""
    return bool(_GENERATOR.search(name))


def words(stem: str) -> Texts:
    """Split a name into its words, in lower case."""
    return tuple(re.findall(r"[^\W_]+", stem.casefold()))


def station(stem: str) -> str:
    """Return the PMU's name, which C37.118 and JSIS put first, as does "OAK_BUS" beside "OAK_LINE"."""
    if found := _STATION_AND_ELEMENT.fullmatch(stem):
        return found[1].casefold()
    return stem.partition(":" if ":" in stem else ".")[0].casefold()


def _stem(channel: Channel) -> tuple[str, str, str]:
    """Return a channel's name less its quantity, unit and phase; that phase; and a relay's letter for the terminal."""
    name = re.sub(r"[(\[][^()\[\]]{0,6}[)\]]\s*$| #\d+", "", channel.name.translate(BRACKETS))
    name = re.sub(r"(?<=[a-z])(?=Mag|Ang|Volt|Curr|Power)", " ", name).strip()
    if channel.is_angle:  # here VA is an angle, and anywhere else phase A
        name = re.sub(_LETTERS.format("[vi]a") + "$", "", name, flags=re.IGNORECASE)
    phase = letter = ""
    if (found := _PHASE.search(name)) and (":" in name or found[3] or not (found[2] or "").isdigit()):
        name, phase = name[: found.start()] + name[found.end() :], (found[2] or found[4]).casefold()
        letter = (found[3] or "").upper()
    name = re.sub(r"(?<![^\W_])[VUIPQ](?=\d)", "", _QUANTITY.sub("", name))
    return " ".join(name.split()).strip(" .:_-"), phase.replace("+", "1").replace("-", "2"), letter


def _is_machines(kv: str) -> bool:
    """Say whether a voltage in kV, as a header writes it, is low enough to be a machine's."""
    return bool(re.fullmatch(r"\d+\.?\d*", kv)) and 0 < float(kv) <= GENERATOR_KV


@dataclass(eq=False)
class _Pair:
    """The columns of a phasor, or of P and Q.

    It `is_repeat` if its name says no more than an earlier one's, and then it needs the map.
    """

    quantity: str
    place: Place
    row: MapRow = field(default_factory=MapRow)
    halves: dict[int, int] = field(default_factory=dict)
    is_repeat: bool = False

    @property
    def columns(self) -> ColumnPair:
        return self.halves[0], self.halves[1]

    @property
    def bus(self) -> str:
        return self.row.bus or self.place.bus or (self.place.stem or "bus") * (self.quantity == "voltage")


class Paired(NamedTuple):
    """The terminals of a record, and what else pairing found.

    `voltages` has a phasor's columns for each bus, and `buses` the bus of each magnitude's column. `unpaired` has a
    column of each current or power with no voltage. `mapped` numbers the map's rows that were used.
    """

    terminals: list[Terminal]
    voltages: dict[str, ColumnPair]
    buses: dict[int, str]
    generators: set[str]
    unpaired: list[int]
    mapped: list[int]


def pair(channels: Sequence[Channel], rows: Sequence[MapRow] = ()) -> Paired:
    """Pair each current, or P and Q, with the voltage of its bus, and find the far end of its branch."""
    pairs, mapped = _pairs(channels, rows)
    voltages = _Voltages(
        [
            phasor
            for phasor in pairs
            if phasor.quantity == "voltage" and len(phasor.halves) == 2 and (phasor.row.channel or not phasor.is_repeat)
        ]
    )
    generators = {bus for found in pairs for bus in found.place.generators}
    terminals: dict[tuple[str, str], Terminal] = {}
    unpaired = []
    # Where a terminal has both, its phasors are timed alike, and its P and Q may not be.
    for flow in sorted((other for other in pairs if other.quantity != "voltage"), key=lambda other: other.quantity):
        if len(flow.halves) < 2 or (flow.is_repeat and not flow.row.channel) or (voltage := voltages.of(flow)) is None:
            unpaired.append(flow.halves[min(flow.halves)])
            continue
        bus, far, circuit = flow.row.bus or voltage.bus, flow.place.far_bus, flow.place.circuit
        if not flow.place.bus:
            far, circuit = voltages.far_end(flow, voltage)
            generators |= set(filter(is_generator, (bus, far)))
        name, sign, is_power = flow.place.stem or bus, int(flow.row.sign or 1), flow.quantity == "power"
        terminal = Terminal(name, bus, flow.row.far_bus or far, circuit, sign, voltage.columns, flow.columns, is_power)
        first = terminals.setdefault((bus, name.casefold()), terminal)
        if is_power and not first.is_power:
            terminals[bus, name.casefold()] = first._replace(recorded=flow.columns)
    stated = {row.bus: row.generator == "yes" for row in rows if row.generator}
    generators = {bus for bus in generators | set(stated) if stated.get(bus, True)}
    return Paired(list(terminals.values()), voltages.columns, voltages.buses, generators, unpaired, mapped)


def _pairs(channels: Sequence[Channel], rows: Sequence[MapRow]) -> tuple[list[_Pair], list[int]]:
    """Group the channels into pairs, and return those with the numbers of the map's rows that were used.

    Of three phases or sequences, only the one that stands for all is kept.
    """
    numbers = {words(row.channel): number for number, row in enumerate(rows) if row.channel}
    pairs: dict[tuple[str, Texts, str], _Pair] = {}
    mapped, seen = [], Counter[tuple[object, ...]]()
    for column, (channel, place) in enumerate(zip(channels, _lettered_places(channels), strict=True)):
        named = (numbers.get(words(name)) for name in (channel.name, *channel.labels[:1]))
        number = next((candidate for candidate in named if candidate is not None), None)
        mapped += [] if number is None else [number]
        if channel.kind in HALVES and not (channel.kind == "current_angle" and OFFSET_UNKNOWN in channel.labels):
            quantity, half = HALVES[channel.kind]
            seen[role := (quantity, half, words(place.stem), place.phase)] += 1
            if is_repeat := seen[role] > 1:
                place = place._replace(stem=f"{place.stem} #{seen[role]}")
            found = pairs.setdefault(
                (quantity, words(place.stem), place.phase), _Pair(quantity, place, is_repeat=is_repeat)
            )
            found.halves.setdefault(half, column)
            found.row = found.row if number is None else rows[number]

    def stands_for_all(quantity: str, stem: Texts, phase: str) -> bool:
        if phase == "2":  # or it may be the second line
            return ("voltage", stem, "2") not in pairs
        return phase in ("", "1") or (phase == "a" and (quantity, stem, "1") not in pairs)

    kept = [found for key, found in pairs.items() if found.row.channel or stands_for_all(*key)]
    for chosen in kept:
        chosen.place = chosen.place._replace(stem=chosen.place.stem + (" 2" if chosen.place.phase == "2" else ""))
    return _joined_by_map(kept), sorted(set(mapped))


def _lettered_places(channels: Sequence[Channel]) -> list[Place]:
    """Return each channel's place, with a relay's letter in the stem where it has several voltages or currents."""
    places, letters = places_of(channels), defaultdict(set)
    keys = [(HALVES.get(channel.kind, "-")[0], place.stem) for channel, place in zip(channels, places, strict=True)]
    for key, place in zip(keys, places, strict=True):
        letters[key].add(place.letter)
    return [
        place._replace(stem=f"{place.stem}:{place.letter}") if place.letter and len(letters[key]) > 1 else place
        for key, place in zip(keys, places, strict=True)
    ]


def _joined_by_map(pairs: list[_Pair]) -> list[_Pair]:
    """Join halves whose names differ, if the map gives them the same place."""
    first: dict[tuple[str, str, str], _Pair] = {}
    joined = []
    for found in pairs:
        other = (
            first.setdefault((found.quantity, *found.row[1:3]), found)
            if found.row.bus and len(found.halves) < 2
            else found
        )
        if other.halves.keys().isdisjoint(found.halves):
            other.halves |= found.halves
        else:
            joined.append(found)
    return joined


class _Voltages:
    """The voltage phasors, indexed by name, bus and station."""

    def __init__(self, phasors: list[_Pair]) -> None:
        self._by_stem = {words(phasor.place.stem): phasor for phasor in reversed(phasors)}
        self._by_bus = {phasor.bus: phasor for phasor in reversed(phasors)}
        self._by_station = defaultdict(list)
        for phasor in phasors:
            self._by_station[station(phasor.place.stem)].append(phasor)
        self.columns = {phasor.bus: self._by_bus[phasor.bus].columns for phasor in phasors}
        self.buses = {phasor.columns[0]: phasor.bus for phasor in phasors}

    def of(self, flow: _Pair) -> _Pair | None:
        """Find a flow's voltage: the one whose name begins the flow's, or its bus's, or its station's only one."""
        stem, neighbours = words(flow.place.stem), self._by_station.get(station(flow.place.stem), [])
        named = next((self._by_stem[stem[:n]] for n in range(len(stem), -1, -1) if stem[:n] in self._by_stem), None)
        if named and flow.bus in ("", named.bus):
            return named
        if flow.bus in self._by_bus:
            return self._by_bus[flow.bus]
        guess = named or (neighbours[0] if len(neighbours) == 1 else None)
        return guess if guess and not (flow.bus and guess.row.bus) else None

    def far_end(self, flow: _Pair, voltage: _Pair) -> tuple[str, str]:
        """Return the far bus and circuit, from what follows the bus's name, as in "BUS1 to BUS2 1" or "BUS1 GEN1"."""
        rest = words(flow.place.stem)[len(words(voltage.place.stem)) :]
        if is_generator(" ".join(rest)) and rest[0] != "to":
            return flow.place.stem, ""
        named = rest[rest[:1] == ("to",) :]
        for count in range(len(named), 0, -1):
            if (other := self._by_stem.get(named[:count])) and other is not voltage:
                return other.bus, " ".join(named[count:])
        position = flow.place.stem.casefold().rfind(" to ")
        return flow.place.stem[position + 4 :] if position >= 0 else "", ""
