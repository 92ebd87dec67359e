"""`distprony.inspect` and `distprony.read`: what the readers make of one source."""

import math
import os
from dataclasses import field
from functools import cache, partial
from itertools import starmap
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...api.pdcs import Pdcs, Sources
from ...api.public import public
from ...arrays import unique
from ...coordinator import Engine, Fault
from ...coordinator.timeline import origin_of
from ...errors import InputError
from ...formats.archive import Archive
from ...formats.waveforms import find_waves
from ...notes import Code, Note, Notes, texts
from ...pdc.pairing import pair
from ...pdc.phasors import as_phasors
from ...pdc.quality import Quality
from ...pdc.source import Origin
from ...pdc.validation import Validator
from ...protocol import Describe, Failure, Selection, regions_in
from ...result.inspection import NO_PATH, ChannelSummary, Inspection, Lacking, PdcSummary, TerminalSummary
from ...settings import FilePath, option
from ...settings.addresses import TCP
from ...settings.deployment import is_deployment
from ...settings.reading import ReadOptions
from ...settings.shared import MapOptions
from ...settings.sites import SiteOptions
from ...signals import Record, Recording
from ...signals.conditioning import Grid, condition
from ...signals.terminals import Terminal
from ...signals.validity import Cause
from ..location.maps import map_rows, read_map, write_map
from .overview import overview

VALUES_AT_ONCE = 1 << 22
# Whether a channel would be used is tried on windows of the default length, spread over the record.
WINDOW_S = 20.0
MOST_WINDOWS = 12
FEWEST_SAMPLES = 12
FASTEST_HZ = 60


class InspectSettings(SiteOptions, MapOptions, ReadOptions):
    """Everything that `inspect` takes."""

    write_map: FilePath | None = option(
        None, "Write the pairing of voltages and currents as a map, to edit for `locate`.", "FILE.csv", everyday=True
    )


class OneSource(ReadOptions):
    """One source, and how to read it."""

    source: Sources = field(kw_only=False, metadata={"help": "A file, a folder, a DataFrame or an array."})


class ReadArguments(OneSource):
    """What `read` takes."""

    phasors: bool = option(False, "Give a record of waveforms as the phasors that the tasks work on.")


class InspectArguments(OneSource, InspectSettings):
    """What `inspect` takes in Python."""


SETTINGS, ARGUMENTS = InspectSettings, InspectArguments


def run_task(arguments: InspectArguments) -> Inspection:
    """Say what is understood of a file, a folder, a DataFrame or an array, or ask running PDCs what they hold.

    Returns
    -------
    Inspection
        Its format, rate, span and channels.

    Examples
    --------
    >>> import pandas as pd
    >>> time = np.arange(300) / 30
    >>> found = inspect(pd.DataFrame({"Time": time, "Bus 1 frequency": 60 + np.sin(time), "Status": 0}))
    >>> found.rate_hz, [(channel.kind, channel.used) for channel in found.channels]
    (30.0, [('frequency', True), ('status', False)])
    """
    if is_deployment(source := arguments.source) or (isinstance(source, str) and source.startswith(TCP)):
        return _of_pdcs(arguments)
    label, record = _opened(arguments)
    try:
        analysed, notes = as_phasors(record, label), cast(Notes, ())
    except InputError as error:
        analysed, notes = record, (Note(Code.RECORD_SHORT, str(error)),)
    valid = Validator(analysed.channels).validated(analysed)
    summaries, further = _summaries(analysed, valid)
    channels, own = (summaries, ()) if analysed is record else _summaries(record, record)
    phasors, notes = () if analysed is record else summaries, unique([*own, *notes, *further])
    count = round((record.end_s - record.start_s) * record.rate_hz)
    rows, names = read_map(arguments.map, arguments.encoding), [channel.name for channel in analysed.channels]
    paired = pair(analysed.channels, rows)
    if arguments.write_map:
        write_map(arguments.write_map, map_rows(names, paired, regions_in(rows)))
    return Inspection(
        source=label,
        format=record.format,
        rate_hz=record.rate_hz,
        samples=count,
        start_s=record.start_s,
        end_s=record.end_s,
        origin=origin_of(record.epoch_s),
        channels=channels,
        phasors=phasors,
        _overview=cache(partial(overview, valid)),
        warnings=texts(notes),
        notes=notes,
        terminals=tuple(_terminal(terminal, names, paired.generators) for terminal in paired.terminals),
        unpaired=tuple(names[column] for column in paired.unpaired),
        settings=InspectSettings.taken_from(arguments).to_dict(),
    )


inspect = public("inspect", InspectArguments, run_task)


def _of_pdcs(arguments: InspectArguments) -> Inspection:
    """Ask each PDC at an address or in a deployment for its description. One that fails costs only its own row."""
    pdcs = Pdcs.of(arguments.source, SiteOptions.taken_from(arguments))
    with pdcs.running(pdcs.settings) as transport:
        replies = (engine := Engine(transport)).exchange(dict.fromkeys(transport.names, Describe(Selection())))
        engine.release()
    rows = tuple(
        PdcSummary(name, Fault.of(own).reason)
        if isinstance(own, Failure)
        else PdcSummary(name, "", own.channels, own.rate_hz, own.start_s, own.end_s, origin_of(own.epoch_s), own.allows)
        for name, own in replies.items()
    )
    settings = InspectSettings.taken_from(arguments).to_dict()
    return Inspection(os.fspath(arguments.source), "PDCs", 0.0, 0, 0.0, 0.0, None, (), (), settings=settings, pdcs=rows)


def run_reading(arguments: ReadArguments) -> Any:
    """Give the samples as the readers understood them: on an even grid, with NaN for what is missing.

    Returns
    -------
    pandas.DataFrame
        A column a channel, indexed by seconds or, for stamped data, by the time in UTC. Its `attrs` hold each
        channel's `kinds`, `units` and header `labels`, which every task takes up again, and the `warnings`.

    Examples
    --------
    >>> read(np.zeros((90, 2)), rate=30).shape
    (90, 2)
    """
    import pandas as pd

    label, stored = _opened(arguments)
    record = as_phasors(stored, label) if arguments.phasors else stored
    whole = record.between(record.start_s, record.end_s)
    index = pd.Index(whole.start_s + np.arange(len(whole.samples)) / whole.rate_hz, name="Time")
    if whole.stamped:
        index = (pd.Timestamp(origin_of(whole.epoch_s)) + pd.to_timedelta(index, unit="s").round("us")).rename("Time")
    is_shared = label == NO_PATH or not whole.samples.flags.writeable
    table = pd.DataFrame(whole.samples, index, [channel.name for channel in whole.channels], copy=is_shared)
    table.attrs = {
        "kinds": {channel.name: channel.kind for channel in whole.channels},
        "units": {channel.name: channel.unit for channel in whole.channels},
        "labels": {channel.name: channel.labels for channel in whole.channels},
        "to_primary": {channel.name: channel.to_primary for channel in whole.channels if channel.to_primary != 1},
        "epoch_s": whole.epoch_s,
        "nominal_hz": whole.nominal_hz,
        "warnings": list(texts(dict.fromkeys([*record.notes, *whole.notes]))),
    }
    return table


read = public("read", ReadArguments, run_reading)


def _opened(arguments: OneSource) -> tuple[str, Recording | Archive]:
    """Return the source's label, and its record as it is stored."""
    source = arguments.source
    is_path = isinstance(source, str | os.PathLike)
    label = os.fspath(source) if is_path else NO_PATH
    return label, Origin(Path(source) if is_path else source, label, ReadOptions.taken_from(arguments)).stored()


def _terminal(terminal: Terminal, names: list[str], generators: set[str]) -> TerminalSummary:
    generator = next((bus for bus in (terminal.bus, terminal.far_bus) if bus in generators), None)
    voltage, flow = names[terminal.voltage[0]], names[terminal.flow[0]]
    return TerminalSummary(terminal.bus, terminal.far_bus or None, generator, terminal.sign, voltage, flow)


def _summaries(record: Record, valid: Record) -> tuple[tuple[ChannelSummary, ...], Notes]:
    """Return a summary of each channel, and the notes that reading and validating the whole record gave."""
    quality, notes = Quality(record.channels, record.rate_hz, is_whole=True), dict.fromkeys(record.notes)
    step = VALUES_AT_ONCE // len(record.channels) + 1
    for row in range(0, round((record.end_s - record.start_s) * record.rate_hz), step):
        quality.add(stretch := valid.between(*(record.start_s + edge / record.rate_hz for edge in (row, row + step))))
        notes |= dict.fromkeys(stretch.notes)
    first = record.between(record.start_s, record.start_s + 1 / record.rate_hz).samples[0].tolist()

    def summary(k: int, reason: str | None) -> ChannelSummary:
        (name, kind, unit, *_), counts = record.channels[k], quality.counts[:, k].tolist()
        spans = quality.first_s[:, k].tolist(), quality.last_s[:, k].tolist()
        lacking = (
            Lacking(cause.name.lower(), counts[cause], spans[0][cause], spans[1][cause])
            for cause in Cause
            if counts[cause]
        )
        valid_share = 1 - sum(counts) / quality.samples
        return ChannelSummary(
            name,
            kind,
            unit,
            _shown(first[k], unit),
            counts[Cause.ABSENT],
            not reason,
            reason,
            valid_share,
            tuple(lacking),
        )

    return tuple(starmap(summary, enumerate(_reasons(valid)))), tuple(notes)


def _reasons(record: Record) -> list[str | None]:
    """Return why each channel would not be used, or None for one that conditioning keeps in some window."""
    reasons: list[str | None] = ["status" if channel.kind == "status" else "too short" for channel in record.channels]
    waves = find_waves(record)
    for index in (column for circuit in (waves.circuits if waves else ()) for column in circuit.columns):
        reasons[index] = "waveform"
    open_ = [index for index, reason in enumerate(reasons) if reason == "too short"]
    length_s = min(WINDOW_S, record.end_s - record.start_s)
    windows = min(math.ceil((record.end_s - record.start_s) / length_s), MOST_WINDOWS)
    for start_s in np.linspace(record.start_s, record.end_s - length_s, windows).tolist():
        stretch = record.between(start_s, start_s + length_s).columns(open_)
        if not open_ or len(stretch.samples) < FEWEST_SAMPLES:
            break
        dropped = _dropped(stretch)
        for index in open_:
            reasons[index] = dropped.get(record.channels[index].name)
        open_ = [index for index in open_ if reasons[index]]
    return reasons


def _dropped(stretch: Recording) -> dict[str, str]:
    """Condition a stretch, and return the reason for each channel that is dropped."""
    width = max(int(stretch.rate_hz / FASTEST_HZ), 1) if len(stretch.samples) > FEWEST_SAMPLES * stretch.rate_hz else 1
    return condition(stretch, Grid(stretch.start_s, stretch.rate_hz / width, len(stretch.samples) // width)).dropped


def _shown(value: float, unit: str) -> float | None:
    """Return a sample as it is shown: in degrees if it is in radians, and None if it is missing."""
    value = math.degrees(value) if unit == "rad" else value
    return value if math.isfinite(value) else None
