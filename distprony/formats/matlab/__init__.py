"""MATLAB files: the DSI Toolbox layout, a matrix with its header, a time vector with matrices, or a Modelica result."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from distprony.arrays import Floats
from distprony.formats import limits
from distprony.formats.channels import described
from distprony.formats.matlab.modelica import from_modelica, is_modelica
from distprony.formats.matlab.variables import load_variables
from distprony.formats.reading import Reading, listed
from distprony.formats.tabular.assembly import from_table
from distprony.formats.tabular.header import MOST_HEADER_LINES, channels_of
from distprony.formats.tabular.roles import is_time_name
from distprony.formats.tabular.table import Table
from distprony.signals.recording import Channel, Recording

DSI_SIGNALS = "PSMsigsX"


def read_matlab(path: Path, reading: Reading) -> Recording:
    loaded = load_variables(path, reading)
    if is_modelica(loaded):
        return from_modelica(loaded, reading)
    variables = dict(_flattened(loaded))
    reading.format = "MATLAB, DSI Toolbox" if DSI_SIGNALS in variables else "MATLAB"
    arrays = {name: value for name, value in variables.items() if value.dtype.kind in "fiuc" and value.size > 1}
    arrays = {name: value for name, value in arrays.items() if value.ndim <= 2}
    labels = [value for name, value in sorted(variables.items(), key=_names_first) if value.dtype.kind in "OU"]
    time = _time_vector(arrays, reading)
    chosen = _chosen(arrays, time, reading)
    length = arrays[time].size if time else max(arrays[chosen[0]].shape)
    channels: list[Channel] = []
    blocks: list[Floats] = []
    for name in ([time] if time else []) + chosen:
        matrix = arrays[name].reshape(len(arrays[name]), -1)
        matrix = matrix if len(matrix) == length else matrix.T
        own = _channels(name, matrix.shape[1], labels, alone=not time and len(chosen) == 1)
        if matrix.dtype.kind == "c":
            matrix = np.hstack([abs(matrix), np.angle(matrix, deg=True)])
            own = [described(f"{each.name} {part}") for part in ("magnitude", "angle (deg)") for each in own]
        channels += own
        blocks.append(matrix.astype(float, copy=False))
    limits.check_shape(length, len(channels), reading)
    numbers = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
    return from_table(Table(channels, numbers, list(range(len(channels)))), reading)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Arrays by name, with a structure's fields as `structure.field`."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(each, dict) for each in value):
            yield from _flattened({str(number): each for number, each in enumerate(value, 1)}, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not name.startswith("__"):
            yield prefix + name, value


def _names_first(variable: tuple[str, Any]) -> bool:
    return "name" not in variable[0].casefold()


def _time_vector(arrays: dict[str, Any], reading: Reading) -> str:
    wanted = reading.options.time_column
    vectors = [name for name, value in arrays.items() if value.ndim == 1 and DSI_SIGNALS not in arrays]
    found = [name for name in vectors if (name == wanted if wanted else is_time_name(name.rpartition(".")[2]))]
    if any(not np.array_equal(arrays[name], arrays[found[0]], equal_nan=True) for name in found):
        raise reading.error(f"it has several time vectors: {listed(found)}. Choose one with --time-column.")
    return found[0] if found else ""


def _chosen(arrays: dict[str, Any], time: str, reading: Reading) -> list[str]:
    """The arrays that hold the samples: all that are as long as the time vector, or else as the largest."""
    names = [name for name in arrays if name != time and not (time and is_time_name(name.rpartition(".")[2]))]
    if wanted := reading.options.sheet or (DSI_SIGNALS if DSI_SIGNALS in arrays else None):
        if wanted not in names:
            raise reading.error(f"there is no matrix {wanted!r}. Give --sheet one of: {listed(names)}.")
        names = [wanted]
    if not names:
        raise reading.error("it holds no matrix of numbers. Save a table as table2array(T), with its time vector.")
    lengths = [arrays[time].size] if time else [max(arrays[name].shape) for name in names]
    chosen = [name for name in names if max(lengths) in arrays[name].shape]
    if not chosen:
        raise reading.error("it holds no matrix with a row for each time. Save a time vector and samples x channels.")
    if not time and sum(arrays[name].ndim == 2 for name in chosen) > 1 and reading.options.rate is None:
        raise reading.error(f"it holds several matrices: {listed(chosen)}. Choose one with --sheet.")
    return chosen


def _channels(name: str, width: int, labels: list[Any], alone: bool) -> list[Channel]:
    """Names from text with an entry a column, where the file has such, and else from the variable."""
    for text in labels if width > 1 else []:
        lines = np.atleast_2d(text)[:MOST_HEADER_LINES]
        if lines.ndim == 2 and lines.shape[1] == width:
            cells = [[" ".join(cell.split()) if isinstance(cell, str) else "" for cell in line] for line in lines]
            # Below its header, xlsread's text has only the odd word for a missing value.
            if header := [line for line in cells if 2 * sum(map(bool, line)) > width][:4]:
                return channels_of(header, width)[0]
    if alone:
        return [Channel("")] * width
    channel = described(name.rpartition(".")[2])._replace(name=name, labels=(name, name.rpartition(".")[2]))
    return [channel] if width == 1 else [channel._replace(name=f"{name} {k + 1}") for k in range(width)]
