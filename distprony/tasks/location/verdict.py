"""Judging one oscillation's flows: which region and which buses it comes from, and how sure that is."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...arrays import Interval
from ...notes import Code, Note, Notes
from ...result.location import Confidence, RegionFlow, Suspect
from .energy_flow import End
from .flows import NetworkFlows

# A bus where energy only passes can send out as much as the source, since some of its branches are not measured. So a
# generator comes first if it sends this share of the most that any does, and a second with this share of the first.
SOURCE_SHARE, SECOND_SHARE = 1 / 3, 1 / 4
# These are shares of the largest energy flow. From the first, a machine's voltage drive names it as the source if the
# complex flow agrees. From the second, any bus's drive casts doubt on a suspect that is no generator.
TELLING_DRIVE, STRONG_DRIVE = 0.07, 0.3
MOST_SUSPECTS = 10


class Verdict(NamedTuple):
    """The regions and buses that send out energy, the likeliest source first, and the doubts about them."""

    regions: tuple[RegionFlow, ...]
    suspects: tuple[Suspect, ...]
    confidence: Confidence
    doubts: Notes

    @property
    def generators(self) -> set[str]:
        """The buses of the generators that are likely sources."""
        return {suspect.bus for suspect in self.suspects if suspect.likely and suspect.generator}


def judge_flows(network: NetworkFlows, k: int) -> Verdict:
    """Name the source of oscillation number k.

    The energy flow and the voltage drive are independent evidence, and the verdict is uncertain if they disagree.
    """
    regions = _region_flows(network, k)
    buses, feeding = _bus_flows(network, network.branches, k)
    if not (regions or buses):
        return Verdict((), (), "none", ())
    largest = max([region.flow for region in regions] + [bus.flow for bus in buses])
    leading = regions[0].name if len(regions) > 1 and regions[0].flow_ci95[0] > 0 else None
    senders = [bus for bus in buses if bus.flow > 0 and not bus.generator and bus.bus not in feeding]
    inside = [bus for bus in senders if bus.region == leading]
    likely = _source_generators(buses, largest) or (inside if network.withheld and leading else senders)[:1]
    doubts = list(_doubts(likely, regions, leading))
    drivers = [bus for bus in _bus_flows(network, network.drives, k)[0] if bus.flow_ci95[0] > 0]
    if exciter := _exciter(network, k, drivers, largest):
        # Another machine that sends more than this one drives is a source too, or the only one.
        rivals = [bus for bus in likely if bus.generator and bus.bus != exciter.bus and bus.flow > exciter.flow]
        likely = [*rivals, next(bus for bus in buses if _is_same(bus, exciter))]
        doubts = [_driver_note(exciter)] if rivals else []
    elif drivers and not any(_is_same(bus, drivers[0]) for bus in likely):
        if drivers[0].flow > (likely[0].flow if likely and likely[0].generator else STRONG_DRIVE * largest):
            doubts.append(_driver_note(drivers[0]))
        if drivers[0].flow > largest:
            likely = [next(bus for bus in buses if _is_same(bus, drivers[0]))]
    others = [bus for bus in (*senders, *buses) if bus.flow > 0 and bus not in likely]
    drives = (next((driver for driver in drivers if _is_same(bus, driver)), None) for bus in likely)
    likely = [
        replace(bus, likely=True, drive=drive.flow if drive else None, drive_ci95=drive.flow_ci95 if drive else None)
        for bus, drive in zip(likely, drives, strict=True)
    ]
    suspects = [*likely, *dict.fromkeys(others)][:MOST_SUSPECTS]
    doubts += _reversal_notes(network, k, SECOND_SHARE * (likely[0].flow if likely and not exciter else largest))
    if likely and (likely[0].generator or not leading):
        regions.sort(key=lambda region: region.name != likely[0].region)
    return Verdict(tuple(regions), tuple(suspects), "uncertain" if doubts else "clear", tuple(doubts))


def _region_flows(network: NetworkFlows, k: int) -> list[RegionFlow]:
    """Return the net flow out of each region, the largest first."""
    parts: dict[str, list[tuple[float, float]]] = defaultdict(
        list, {network.regions[end.bus]: [] for end in network.ends}
    )
    for (near, far), (flows, errors) in network.exchanges.items():
        parts[near].append((flows[k], errors[k]))
        parts[far].append((-flows[k], errors[k]))
    return sorted(
        (RegionFlow(name, *_sum_with_interval(terms)) for name, terms in parts.items() if name),
        key=lambda region: -region.flow,
    )


def _bus_flows(network: NetworkFlows, branches: list[End], k: int) -> tuple[list[Suspect], set[str]]:
    """Return the net flow out of each bus, the largest first, and the buses known only to feed a generator."""
    touching: dict[tuple[str, str | None], list[tuple[End, int]]] = defaultdict(list)
    for tie in branches:
        touching[tie.bus, None].append((tie, 1))
        touching[(tie.far_bus, None) if tie.far_bus else (tie.bus, tie.name)].append((tie, -1))
    buses, feeding = [], set()
    for (bus, terminal), ties in touching.items():
        region, is_generator = network.regions.get(bus) or network.regions[ties[0][0].bus], bus in network.generators
        figures = _sum_with_interval([(sign * tie.flows[k], tie.errors[k]) for tie, sign in ties])
        buses.append(Suspect(bus, region, *figures, is_generator and not terminal, terminal, False))
        if all((tie.far_bus if sign > 0 else tie.bus) in network.generators for tie, sign in ties):
            feeding.add(bus)
    return sorted(buses, key=lambda suspect: -suspect.flow), feeding


def _source_generators(buses: list[Suspect], largest: float) -> list[Suspect]:
    """Return the generators that send out enough energy to be sources."""
    sending = [bus for bus in buses if bus.generator and bus.flow > 0]
    if not sending or sending[0].flow < SOURCE_SHARE * largest:
        return []
    return sending[:1] + [
        bus for bus in sending[1:] if bus.flow > SECOND_SHARE * sending[0].flow and bus.flow_ci95[0] > 0
    ]


def _exciter(network: NetworkFlows, k: int, drivers: list[Suspect], largest: float) -> Suspect | None:
    """Return the machine that drives the voltage most, if the complex flow names it too."""
    driver = next((bus for bus in drivers if bus.generator), None)
    sending = _bus_flows(network, network.complex_flows, k)[0]
    if not driver or [bus.bus for bus in _source_generators(sending, sending[0].flow)[:1]] != [driver.bus]:
        return None
    return driver if driver.flow > max(TELLING_DRIVE * largest, STRONG_DRIVE * drivers[0].flow) else None


def _is_same(one: Suspect, other: Suspect) -> bool:
    return (one.bus, one.terminal) == (other.bus, other.terminal)


def _driver_note(driver: Suspect) -> Note:
    return Note(
        Code.REACTIVE_SWING,
        f"The voltage is driven from {'generator' if driver.generator else 'behind bus'} {driver.bus}, as by an "
        "exciter, but the energy flow points elsewhere.",
    )


def _doubts(likely: list[Suspect], regions: list[RegionFlow], leading: str | None) -> Iterator[Note]:
    """Yield a note if no flow stands out from noise, or if the leading bus and region disagree."""
    if not (likely[0].flow_ci95[0] > 0 if likely else leading):
        yield Note(
            Code.WEAK_FLOW, "No measured bus sends out more energy than noise could. The source may have no PMU."
        )
    elif likely and leading not in (None, *(suspect.region for suspect in likely)):
        own = next((region for region in regions if region.name == likely[0].region), None)
        if not likely[0].generator or (own and own.flow_ci95[1] < 0):
            text = (
                f"Bus {likely[0].bus} in {likely[0].region} sends out most energy, but of the regions {leading} does."
            )
            yield Note(Code.FLOWS_CONFLICT, text)


def _reversal_notes(network: NetworkFlows, k: int, telling: float) -> list[Note]:
    """Return a note on the reversed currents whose flow is above `telling`, and so could change the answer."""
    names = [end.name for end in network.ends if end.is_reversed and abs(end.flows[k]) > telling]
    names += [f"a terminal of {pdc}" for pdc, has_reversed in network.withheld.items() if has_reversed]
    text = f"Much energy passes {', '.join(names[:4])}, where the current seems reversed. Its sign decides the answer."
    return [Note(Code.REVERSED_CURRENT, text)] if names else []


def _sum_with_interval(parts: list[tuple[float, float]]) -> tuple[float, Interval]:
    return with_interval(sum(flow for flow, _ in parts), math.hypot(*(error for _, error in parts)))


def with_interval(flow: float, error: float) -> tuple[float, Interval]:
    """Return a flow and its 95 % interval, given half that interval's width."""
    return float(flow), (float(flow - error), float(flow + error))
