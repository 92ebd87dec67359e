"""ANDES's output: a .npz with one matrix, whose columns the .lst beside it names. The time comes first."""

import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from distprony.arrays import Floats
from distprony.formats import limits
from distprony.formats.companions import sibling
from distprony.formats.matrix import read_lines
from distprony.formats.reading import Reading
from distprony.formats.tabular.assembly import from_columns
from distprony.signals.recording import Channel, Kind, Recording

# A name is "variable model index". Other models give these variables other meanings, and have no kind.
MACHINES = ("GENROU", "GENCLS")
OF_A_BUS: dict[str, tuple[Kind, str]] = {"a": ("voltage_angle", "rad"), "v": ("voltage", "pu")}
OF_A_MACHINE: dict[str, tuple[Kind, str]] = {
    "delta": ("angle", "rad"), "omega": ("speed", "pu"), "Pe": ("active_power", "pu"), "Qe": ("reactive_power", "pu"),
}  # fmt: skip
KNOWN = dict.fromkeys(MACHINES, OF_A_MACHINE) | {"Bus": OF_A_BUS}


def read_andes(path: Path, reading: Reading) -> Recording:
    reading.format = "ANDES output"
    if (listing := sibling(path, ".lst")) is None:
        raise reading.error(
            f"{path.stem}.lst, in which ANDES names the columns, is missing. Put it beside this file. "
            "For other NumPy files, pass the array in Python."
        )
    names = _names(listing, reading)
    try:
        numbers = _matrix(path, len(names), reading)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise reading.error(f"it cannot be unpacked ({error}). Run the case again.") from None
    return from_columns(list(map(_channel, names[1:])), numbers, reading)


def _names(path: Path, reading: Reading) -> list[str]:
    """A line is "number, name, name in TeX"."""
    names = []
    for number, line in read_lines(path, reading).items():
        index, _, rest = line.partition(",")
        if not (index.strip().isdecimal() and rest):
            raise reading.error(f"line {number} of {path.name} is not a number and a name. Run the case again.")
        names.append(" ".join(rest.partition(",")[0].split()))
    return names


def _matrix(path: Path, columns: int, reading: Reading) -> Floats:
    with zipfile.ZipFile(path) as packed:
        member = packed.getinfo("data.npy") if "data.npy" in packed.namelist() else packed.infolist()[0]
        limits.check_expansion(path.stat().st_size, member.file_size, reading)
        with packed.open(member) as stream:
            npy = np.lib.format
            is_first = npy.read_magic(stream)[0] == 1
            shape, by_columns, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
            if dtype.kind != "f" or len(shape) != 2 or shape[1] != columns or not shape[0]:
                raise reading.error(f"it does not hold the {columns} columns that its .lst names. Run the case again.")
            limits.check_shape(shape[0], columns - 1, reading)
            if len(data := stream.read(math.prod(shape) * dtype.itemsize)) < math.prod(shape) * dtype.itemsize:
                raise reading.error("it claims more numbers than it holds. Run the case again.")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C").astype(float, copy=False)


def _channel(name: str) -> Channel:
    variable, model, *_ = [*name.split(), "", ""]
    kind, unit = KNOWN.get(model, {}).get(variable, ("unknown", ""))
    return Channel(name, kind, unit, (name, f"{variable} {model}"))
