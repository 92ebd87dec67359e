"""Assembling a `Recording` from a table's columns.

A wide table has a row for each instant. A long one has a row for each signal, or each PMU, at each instant.
"""

import re
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats, Indices, as_slice
from ...errors import InputError
from ...notes import Code
from ...signals import Channel, Channels, Recording
from ...text import counted, listed
from ..channels import (
    JSIS_TYPES,
    PHASOR_TYPES,
    described,
    is_quality_name,
    is_signal_name,
    is_wordy_name,
    named_apart,
    words_of,
)
from ..joining import side_by_side
from ..reading import InputReading
from ..time.grid import on_even_grid
from ..time.stamps import LONGEST_ELAPSED_S, Stamps
from .table import InputTable, Text, all_whole, numbers_in
from .timing import find_time

MOST_UNSTAMPED = 0.2
TELLING_ROWS = 400

# These name a flag if the column holds whole numbers, and a measurement if not: a state vector, or the Q of bus i.
_MAY_BE_A_FLAG = re.compile(r"(data ?|value ?)?(quality|status|state)|(qi|qf|dq)( \w+)?|\w+ (qi|qf|dq)")

# In a table this narrow, a column may name the signals whatever its heading.
MOST_COLUMNS_TO_TRY = 4


def from_table(table: InputTable, reading: InputReading) -> Recording:
    """Make a recording of a wide or long table: find its time and its channels, and put its rows on an even grid."""
    stamps, time_columns = find_time(table, reading)
    others = [index for index in range(len(table.channels)) if index not in time_columns]
    keys = _key_columns(table, stamps, others) if stamps else []
    columns, samples = _measurements(table, [index for index in others if index not in keys], reading)
    channels = _with_default_names([table.channels[index] for index in columns])
    channels, filled = _checked_kinds(channels, samples, reading), _filled_rows(samples)
    _check_misfits(table, columns, np.isfinite(stamps.seconds) if stamps else filled, reading)
    if stamps is None:
        rate = reading.given_rate()
        return Recording(_without_blank_rows(samples, filled, reading), rate, named_apart(channels))
    stamps = _completed_stamps(stamps, filled, reading)
    if stamps.period_s:
        reading.warn(Code.DATE_ASSUMED, "the stamps have no date, so 1970-01-01 stands in for it.")
    if keys:
        return _from_long(table, stamps, keys, channels, samples, reading)
    table.texts.clear()  # a narrow table's stamps take as much room as its numbers
    named = named_apart(channels)
    if len(series := _interleaved_series(samples)) < 2:
        return on_even_grid(stamps, samples, named, reading)
    reading.need_whole_file()
    parts = []
    for own in series:
        rows = np.flatnonzero(_filled_rows(samples[:, own]))
        part = _reading_of(rows, reading)
        parts.append(on_even_grid(stamps.take(rows), samples[rows][:, own], tuple(named[k] for k in own), part))
        reading.notes += part.notes
    joined = side_by_side(parts, reading)
    return joined.columns(sorted(range(len(joined.channels)), key=lambda k: named.index(joined.channels[k])))


def _interleaved_series(samples: Floats) -> list[list[int]]:
    """Group the columns of a table whose series have rows of their own, in turn, as where their stamps differ."""
    is_there = np.isfinite(samples[:TELLING_ROWS])
    if is_there.mean() > 2 / 3:
        return []
    series: list[list[int]] = []
    for k, own in enumerate(is_there.T):
        mates = next((group for group in series if 2 * (own & is_there[:, group[0]]).sum() >= own.sum()), [])
        series += [] if mates else [mates]
        mates.append(k)
    return series if all(np.diff(is_there[:, group[0]]).sum() > len(is_there) / len(series) for group in series) else []


def from_columns(channels: list[Channel], numbers: Floats, reading: InputReading) -> Recording:
    """Make a recording of rows x (1 + channels), in a format that lays down that a solver's seconds come first."""
    times = np.where(abs(numbers[:, 0]) < LONGEST_ELAPSED_S, numbers[:, 0], np.nan)
    return on_even_grid(Stamps(times), numbers[:, 1:], named_apart(_with_default_names(channels)), reading)


def _with_default_names(channels: list[Channel]) -> list[Channel]:
    return [channel._replace(name=channel.name or f"ch{number}") for number, channel in enumerate(channels, start=1)]


def _measurements(table: InputTable, candidates: list[int], reading: InputReading) -> tuple[list[int], Floats]:
    """Return the columns that are channels, and their samples (rows x channels), as a view where they lie together."""
    places = {index: place for place, index in enumerate(table.numeric)}
    late = {index: _as_numbers(table.texts[index], table.point) for index in candidates if index in table.texts}
    recovered = {index: values for index, values in late.items() if values is not None}
    words = [_name_for_note(table, index) for index in late if index not in recovered]
    if unexpected := [name for name in words if name and not is_wordy_name(name)]:
        reading.warn(Code.COLUMNS_LEFT_OUT, f"left out columns of text: {listed(unexpected)}.")
    columns = [
        index
        for index in candidates
        if index in recovered
        or (index in places and (table.channels[index].name or np.isfinite(table.numbers[:, places[index]]).any()))
    ]
    if not columns:
        raise reading.error("there is no column of measurements. Separate them by commas, semicolons or tabs.")
    for index, values in recovered.items():
        if is_wordy_name(table.channels[index].name) and all_whole(values):
            table.channels[index] = table.channels[index]._replace(kind="status")
    chosen = [places.get(index, 0) for index in columns]
    if not recovered and isinstance(run := as_slice(chosen), slice):
        return columns, table.numbers[:, run]
    samples = table.numbers.take(chosen, axis=1) if places else np.empty((len(table.numbers), len(columns)))
    for index, values in recovered.items():
        samples[:, columns.index(index)] = values
    return columns, samples


def _name_for_note(table: InputTable, index: int) -> str:
    """Return what a note calls a column of text, or nothing if it has no name and cannot hold measurements."""
    words = table.texts[index].words
    varies = len(words) > 10 and bool(re.match(rb"[-+]?\d", words[len(words) // 2]))
    return table.channels[index].name or f"column {index + 1}" * varies


def _as_numbers(text: Text, point: str) -> Floats | None:
    """Return a column of text as numbers if enough of it is, since a channel may have been missing at first."""
    if np.isfinite(numbers_in(text.words[:: len(text.words) // 50 + 1], point)).mean() < 0.3:
        return None
    return numbers_in(text.words, point)[text.codes]


def _filled_rows(samples: Floats) -> Flags:
    """Flag the rows that hold a number."""
    filled = ~np.isnan(samples[:, 0])
    return filled if filled.all() else ~np.isnan(np.fmax.reduce(samples, axis=1))


def _check_misfits(table: InputTable, columns: list[int], is_data: Flags, reading: InputReading) -> None:
    """Refuse a table in which a measurement's cell, in a row of data, looks like a number and is none."""
    wanted = {index for index in columns if table.channels[index].kind != "status"}
    for row, column, cell in sorted(table.misfits):
        if is_data[row] and column in wanted:
            name = table.channels[column].name or column + 1
            raise InputError(
                f"{reading.label}, {reading.place(row)}, channel {name!r}: {cell[:40]!r} is not a number. "
                "Correct it, or leave the cell empty."
            )


def _completed_stamps(stamps: Stamps, filled: Flags, reading: InputReading) -> Stamps:
    """Give rows without a stamp that of the row before, if the file stamps only the first row of each second.

    A few rows with numbers and no stamp are left out with a note. More are an error.
    """
    stamped = np.isfinite(stamps.seconds)
    unstamped = np.flatnonzero(filled & ~stamped)
    if len(unstamped) <= max(MOST_UNSTAMPED * filled.sum(), 5):
        reading.leave_out(unstamped, "without a time")
        return stamps
    spacing = np.diff(np.flatnonzero(stamped))
    if len(spacing) < 3 or np.median(spacing) < 2:
        raise reading.error(
            "this is not a time. Use seconds or dates such as 2024-05-31 14:02:07.033, "
            "or name another column with --time-column.",
            unstamped[0],
        )
    latest = np.maximum.accumulate(np.where(stamped, np.arange(len(stamped)), 0))
    return replace(stamps, seconds=np.where(filled, stamps.seconds[latest], np.nan))


def _without_blank_rows(samples: Floats, filled: Flags, reading: InputReading) -> Floats:
    """Trim the blank rows around unstamped samples.

    One among them is a missing sample, unless every other row is blank.
    """
    rows = np.flatnonzero(filled)
    if not len(rows):
        raise reading.error("it holds no numbers. Give a table with a row a sample.")
    step = 2 if len(rows) > 2 and (np.diff(rows) % 2 == 0).all() else 1
    if blank := (rows[-1] - rows[0]) // step + 1 - len(rows):
        first = rows[np.argmax(np.diff(rows) > step)] + step
        reading.warn(
            Code.GAPS, f"took {counted(blank, 'row')} without numbers for missing samples ({reading.place(first)})."
        )
    return samples[rows[0] : rows[-1] + 1 : step]


def _checked_kinds(channels: list[Channel], samples: Floats, reading: InputReading) -> list[Channel]:
    """Correct the kinds that a header alone gets wrong: possible flags, and types that contradict their units."""
    channels, doubted = list(channels), []
    for column, channel in enumerate(channels):
        if _MAY_BE_A_FLAG.fullmatch(words_of(channel.name)) and not channel.unit:
            values = samples[:, column]
            is_flag = all_whole(values) or not np.isfinite(values).any()
            channels[column] = channel._replace(kind="status" if is_flag else "unknown")
        stated = JSIS_TYPES.get(channel.labels[1].casefold()) if len(channel.labels) > 1 else None
        if not (stated and channel.unit) or (by_unit := described("", unit=channel.unit).kind) in ("unknown", stated):
            continue
        if by_unit == "angle" and stated.endswith("angle"):
            continue
        doubted.append(f"{channel.name} ({channel.unit}, read as {channel.kind.replace('_', ' ')})")
        if channel.kind in PHASOR_TYPES and channel.kind != stated:  # its angle has the same slip
            for index, type_ in zip((column, column + 1), PHASOR_TYPES[channel.kind], strict=True):
                if index == column or (index < len(channels) and channels[index].kind == f"{stated}_angle"):
                    channels[index] = _retyped(channels[index], type_)
    if doubted:
        reading.warn(Code.KIND_IN_DOUBT, f"a type contradicts its unit, so check the header: {listed(doubted)}.")
    return channels


def _retyped(channel: Channel, type_: str) -> Channel:
    return channel._replace(kind=JSIS_TYPES[type_.casefold()], labels=(*channel.labels[:1], type_, *channel.labels[2:]))


def _key_columns(table: InputTable, stamps: Stamps, others: list[int]) -> list[int]:
    """Return those of the columns `others` that say which signal a row belongs to. A wide table has none."""
    names = {index: table.channels[index].name for index in others}
    choices = [[index for index in others if is_signal_name(names[index])]]
    if len(others) <= MOST_COLUMNS_TO_TRY:
        choices += [[index] for index in others if index in table.texts and not is_wordy_name(names[index])]
        if not any(names.values()) or "value" in map(words_of, names.values()):
            choices.append(others[:1])
    for choice in choices:
        keys = [index for index in choice if index in table.texts or all_whole(table.column(index))]
        rest = [words_of(names[index]) for index in others if index not in keys]
        if keys and rest and _tell_signals_apart(table, stamps, keys, lone_will_do=rest[0] == "value"):
            return keys
    return []


def _tell_signals_apart(table: InputTable, stamps: Stamps, keys: list[int], lone_will_do: bool) -> bool:
    """Tell whether these columns name signals, which have many rows each and share their instants, as states do not."""
    stamped = np.isfinite(stamps.seconds)
    codes = _signal_codes(table, keys)
    counts = np.bincount(codes[stamped])
    if not 1 < (signals := np.count_nonzero(counts)) <= stamped.sum() / 3:
        return bool(signals == 1 and lone_will_do)
    first, second = (stamps.seconds[stamped & (codes == code)] for code in np.argsort(-counts)[:2])
    if is_signal_name(table.channels[keys[0]].name):
        return bool(min(first.max(), second.max()) > max(first.min(), second.min()))
    return bool(np.isin(first, second).mean() > 0.9)


def _from_long(
    table: InputTable, stamps: Stamps, keys: list[int], channels: list[Channel], samples: Floats, reading: InputReading
) -> Recording:
    """Make a recording of a long table, whose `samples` are rows x `channels`.

    Each signal's rows get a grid as a file of their own would, and the grids are then laid side by side.
    """
    reading.need_whole_file()
    reading.format += ", long"
    signals = _signal_codes(table, keys)
    counts = np.bincount(signals)
    reading.check_shape(0, len(counts) * len(channels))
    groups = np.split(np.argsort(signals, kind="stable"), np.cumsum(counts)[:-1])
    parts, failures = [], {}
    bad = _bad_rows(table)
    for rows in sorted((rows for rows in groups if np.isfinite(stamps.seconds[rows]).any()), key=lambda rows: rows[0]):
        name = ":".join(_cell(table, key, rows[0]) for key in keys)
        own = _reading_of(rows, reading)
        values = np.where(bad[rows, None], np.nan, samples[rows])
        try:
            parts.append(on_even_grid(stamps.take(rows), values, _signal_channels(table, name, channels, rows[0]), own))
        except InputError as error:
            if len(rows) >= counts.max() / 2:
                raise
            failures[name] = error
        # Signals share their faults, so each kind of note is given once.
        known = {note.code for note in reading.notes}
        reading.notes += [note for note in own.notes if note.code not in known]
    if not parts:
        raise next(iter(failures.values()))
    if failures:
        reading.warn(Code.COLUMNS_LEFT_OUT, f"left out signals with no steady rate: {listed(list(failures))}.")
    joined = side_by_side(parts, reading)
    return replace(joined, channels=named_apart(joined.channels))


def _reading_of(rows: Indices, reading: InputReading) -> InputReading:
    """Return the state for reading only these rows, with its own notes and with their places in the whole table."""
    return replace(reading, notes=[], place=lambda row: reading.place(rows[row]))


def _signal_codes(table: InputTable, keys: list[int]) -> Indices:
    """Return a code for each row, which is the same for rows that have the same keys."""
    import pandas as pd

    combined = None
    for key in keys:
        if key in table.texts:
            codes = np.unique(table.texts[key].words, return_inverse=True)[1].astype(np.int32)[table.texts[key].codes]
        else:
            codes = pd.factorize(table.column(key), use_na_sentinel=False)[0]
        combined = codes if combined is None else pd.factorize(combined * np.int64(codes.max() + 1) + codes)[0]
    return np.asarray(combined)


def _cell(table: InputTable, column: int, row: int) -> str:
    return table.texts[column].at(row) if column in table.texts else f"{table.column(column)[row]:.0f}"


def _signal_channels(table: InputTable, signal: str, columns: list[Channel], row: int) -> Channels:
    """Name one signal's channels. A lone column of values takes the signal's name, and several add their own to it."""
    units = [text.at(row) for index, text in table.texts.items() if "unit" in table.channels[index].name.casefold()]
    lone = sum(column.kind != "status" for column in columns) == 1
    return tuple(
        described(signal, unit="".join(units[:1]) or column.unit)
        if lone and column.kind == "unknown"
        else column._replace(name=f"{signal}:{column.name}", labels=(signal, column.name))
        for column in columns
    )


def _bad_rows(table: InputTable) -> Flags:
    """Flag the rows whose quality column says that their value is bad."""
    bad = np.zeros(len(table.numbers), dtype=bool)
    for index, text in table.texts.items():
        if is_quality_name(table.channels[index].name):
            bad |= np.strings.startswith(np.strings.lower(text.words), b"bad")[text.codes]
    return bad
