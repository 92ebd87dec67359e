"""Reading the files that PSS/E, PSCAD and ANDES write in layouts of their own."""

import re
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..notes import Code
from ..signals import Channel, Kind, Recording
from .channels import described
from .companions import pscad_parts, sibling
from .dialect import SPACES, split
from .matrix import read_lines
from .reading import InputReading
from .tabular.assembly import from_columns
from .tabular.cells import content_of
from .text import UNPACKING_ERRORS, decode_name, open_lines

# The parts of PSS/E's header.
SIGNATURE_BYTES, NAME_BYTES, TITLE_BYTES = 12, 32, 120
PSSE_END = np.array([0, -9999], "<f4").tobytes()
# PSS/E's units, by the first word of a default name.
PSSE_UNITS = {"ANGL": "deg", "SPD": "pu", "FREQ": "pu", "VOLT": "pu", "ETRM": "pu", "POWR": "pu", "VARS": "pu"}
# Those of a branch, whose default name has " TO " in it.
PSSE_BRANCH_UNITS = {"POWR": "MW", "VARS": "Mvar"}

PSCAD_CHANNELS_A_FILE = 10
# Fortran drops the E of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\s)")

# ANDES's names are "variable model index". Other models give these variables other meanings.
ANDES_BUS: dict[str, tuple[Kind, str]] = {"a": ("voltage_angle", "rad"), "v": ("voltage", "pu")}
ANDES_MACHINE: dict[str, tuple[Kind, str]] = {
    "delta": ("angle", "rad"), "omega": ("speed", "pu"), "Pe": ("active_power", "pu"), "Qe": ("reactive_power", "pu"),
}  # fmt: skip
ANDES_KINDS = {"Bus": ANDES_BUS, "GENROU": ANDES_MACHINE, "GENCLS": ANDES_MACHINE}


def read_psse(path: Path, reading: InputReading) -> Recording:
    """Read PSS/E's channel file (.out): names, a title, and rows of [count, time, values] in little-endian float32."""
    reading.format = "PSS/E channel file"
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(SIGNATURE_BYTES + 8).ljust(SIGNATURE_BYTES + 8, b"\0")
        claimed = float(np.frombuffer(head, "<f4", 1, SIGNATURE_BYTES)[0])
        if not (claimed.is_integer() and 0 < claimed * NAME_BYTES < size - len(head) - TITLE_BYTES):
            raise reading.error("its header is damaged, or names more channels than it holds. Run the case again.")
        count = int(claimed)
        row_bytes = 4 * (count + 2)
        reading.check_shape(size // row_bytes, count)
        names = [decode_name(stream.read(NAME_BYTES), f"the name of channel {k + 1}", reading) for k in range(count)]
        stream.seek(TITLE_BYTES, 1)
        body = stream.read()
    rows = np.frombuffer(body, "<f4", len(body) // row_bytes * (count + 2)).reshape(-1, count + 2)
    whole = int(np.argmin(np.r_[rows[:, 0] == count, False]))
    if not whole:
        raise reading.error("it holds no whole row. Run the case again.")
    if not body.startswith(PSSE_END, whole * row_bytes):
        reading.warn(Code.DAMAGED, f"it is damaged or unfinished after {rows[whole - 1, 1]:g} s, and ends there.")
    numbers = rows[:whole, 1:].astype(float)
    return from_columns([_psse_channel(" ".join(name.replace("\0", " ").split())) for name in names], numbers, reading)


def _psse_channel(name: str) -> Channel:
    """Describe a channel by the first word of its name, which gives the quantity whatever the bus is called."""
    quantity = name.partition(" ")[0]
    units = PSSE_UNITS | PSSE_BRANCH_UNITS if " TO " in name else PSSE_UNITS
    by_quantity = described(quantity, unit=units.get(quantity, ""))
    if by_quantity.kind == "unknown":
        return described(name)
    return by_quantity._replace(name=name, labels=(name, quantity))


def read_pscad(path: Path, reading: InputReading) -> Recording:
    """Read PSCAD's output, given the NAME.inf that lists its channels.

    NAME_01.out and the files after it each hold the time and the next ten channels.
    """
    channels, parts = _pscad_channels(path, reading), pscad_parts(path)
    blocks: list[Floats] = []
    for number, first in enumerate(range(0, len(channels), PSCAD_CHANNELS_A_FILE), 1):
        if number not in parts:
            raise reading.error(f"its data file {path.stem}_{number:02}.out is missing. Put it beside this one.")
        own = replace(reading, label=str(parts[number]), head_only=False)
        blocks.append(_pscad_rows(parts[number], len(channels[first : first + PSCAD_CHANNELS_A_FILE]), own))
        reading.check_shape(len(blocks[0]), len(channels))
    count = min(map(len, blocks))
    if any(not np.array_equal(block[:count, 0], blocks[0][:count, 0]) for block in blocks):
        raise reading.error("its data files hold different times, so they are of different runs. Run the case again.")
    if count < max(map(len, blocks)):
        reading.warn(
            Code.DAMAGED, f"its data files differ in length, and are read up to {blocks[0][count - 1, 0]:g} s."
        )
    reading.format = "PSCAD output"
    numbers = np.hstack([blocks[0][:count, :1], *(block[:count, 1:] for block in blocks)])
    return from_columns(channels, numbers, reading)


def _pscad_channels(path: Path, reading: InputReading) -> list[Channel]:
    """Read the channels of a listing. A name that several share gets its group before it."""
    listed = {}
    for number, line in read_lines(path, reading).items():
        if found := re.match(r"\s*PGB\((\d{1,9})\)", line):
            listed[int(found[1])] = dict(re.findall(r'(\w+)\s*=\s*"([^"]*)"', line))
        elif listed:
            raise reading.error(f'line {number} is no channel, such as PGB(1) Output Desc="P". Run the case again.')
    if absent := set(range(1, len(listed) + 1)) - listed.keys():
        raise reading.error(f"it does not list PGB({min(absent)}). Run the case again.")
    reading.check_shape(0, len(listed))
    uses, channels = Counter(settings.get("Desc") for settings in listed.values()), []
    for _, given in sorted(listed.items()):
        name, group = given.get("Desc", "").strip(), given.get("Group", "").strip()
        channel = described(name, unit=given.get("Units", ""), labels=(name, group))
        channels.append(channel._replace(name=f"{group} {name}".strip()) if uses[name] > 1 else channel)
    return channels


def _pscad_rows(path: Path, channels: int, reading: InputReading) -> Floats:
    """Read a data file as rows x (1 + channels), with the time first. Its first line may hold a description."""
    from .delimited import blocks_of, read_numbers

    reading.check_bytes(path.stat().st_size)
    reading.place = lambda row: f"line {row + 1}"
    with open_lines(path, reading) as lines:
        first = lines.block(0)
        first = first if {*map(content_of, split(first, SPACES))} == {"number"} else "\n"
        blocks = (_BARE_EXPONENT.sub("E", block) for block in blocks_of(first, lines, SPACES, reading))
        rows = read_numbers(blocks, channels + 1, SPACES, "Run the case again.", reading)
    if np.isnan(rows[:, -1]).all():
        raise reading.error(f"its rows lack the time and {channels} values that the .inf lists. Run the case again.")
    return rows


def read_andes(path: Path, reading: InputReading) -> Recording:
    """Read ANDES's output: a .npz with one matrix, whose columns the .lst beside it names. The time comes first."""
    reading.format = "ANDES output"
    if (listing := sibling(path, ".lst")) is None:
        raise reading.error(
            f"{path.stem}.lst, in which ANDES names the columns, is missing. Put it beside this file. "
            "For other NumPy files, pass the array in Python."
        )
    names = _andes_names(listing, reading)
    try:
        numbers = _andes_matrix(path, len(names), reading)
    except UNPACKING_ERRORS as error:
        raise reading.error(f"it cannot be unpacked ({error}). Run the case again.") from None
    return from_columns(list(map(_andes_channel, names[1:])), numbers, reading)


def _andes_names(path: Path, reading: InputReading) -> list[str]:
    """Read the columns' names from a listing, whose lines are "number, name, name in TeX"."""
    names = []
    for number, line in read_lines(path, reading).items():
        index, _, rest = line.partition(",")
        if not (index.strip().isdecimal() and rest):
            raise reading.error(f"line {number} of {path.name} is not a number and a name. Run the case again.")
        names.append(" ".join(rest.partition(",")[0].split()))
    return names


def _andes_matrix(path: Path, columns: int, reading: InputReading) -> Floats:
    """Read the matrix (rows x columns) of a .npz, checking the shape that it claims before any memory is taken."""
    with zipfile.ZipFile(path) as packed:
        member = packed.getinfo("data.npy") if "data.npy" in packed.namelist() else packed.infolist()[0]
        reading.check_expansion(path.stat().st_size, member.file_size)
        with packed.open(member) as stream:
            npy = np.lib.format
            is_first = npy.read_magic(stream)[0] == 1
            shape, by_columns, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
            if dtype.kind != "f" or len(shape) != 2 or shape[1] != columns or not shape[0]:
                raise reading.error(f"it does not hold the {columns} columns that its .lst names. Run the case again.")
            reading.check_shape(shape[0], columns - 1)
            size = shape[0] * columns * dtype.itemsize
            if len(data := stream.read(size)) < size:
                raise reading.error("it claims more numbers than it holds. Run the case again.")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C").astype(float, copy=False)


def _andes_channel(name: str) -> Channel:
    variable, model, *_ = [*name.split(), "", ""]
    kind, unit = ANDES_KINDS.get(model, {}).get(variable, ("unknown", ""))
    return Channel(name, kind, unit, (name, f"{variable} {model}"))
