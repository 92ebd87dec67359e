"""PSCAD's output: NAME.inf lists the channels, and NAME_01.out and onward each hold the time and the next ten."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from distprony.arrays import Floats
from distprony.formats import limits
from distprony.formats.channels import described
from distprony.formats.companions import pscad_parts
from distprony.formats.delimited import blocks_of, read_blocks
from distprony.formats.dialect import SPACES, split
from distprony.formats.matrix import read_lines
from distprony.formats.reading import Reading
from distprony.formats.tabular.assembly import from_columns
from distprony.formats.tabular.cells import content_of
from distprony.formats.tabular.header import Layout
from distprony.formats.text import open_lines
from distprony.notes import Code
from distprony.signals.recording import Channel, Recording

CHANNELS_A_FILE = 10
# Fortran drops the E of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\s)")


def read_pscad(path: Path, reading: Reading) -> Recording:
    """`path` is the .inf."""
    channels, parts = _channels(path, reading), pscad_parts(path)
    blocks: list[Floats] = []
    for number, first in enumerate(range(0, len(channels), CHANNELS_A_FILE), 1):
        if number not in parts:
            raise reading.error(f"its data file {path.stem}_{number:02}.out is missing. Put it beside this one.")
        own = replace(reading, label=str(parts[number]), head_only=False)
        blocks.append(_rows(parts[number], len(channels[first : first + CHANNELS_A_FILE]), own))
        limits.check_shape(len(blocks[0]), len(channels), reading)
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


def _channels(path: Path, reading: Reading) -> list[Channel]:
    """A name that several have gets its group before it."""
    listed = {}
    for number, line in read_lines(path, reading).items():
        if found := re.match(r"\s*PGB\((\d{1,9})\)", line):
            listed[int(found[1])] = dict(re.findall(r'(\w+)\s*=\s*"([^"]*)"', line))
        elif listed:
            raise reading.error(f'line {number} is no channel, such as PGB(1) Output Desc="P". Run the case again.')
    if absent := set(range(1, len(listed) + 1)) - listed.keys():
        raise reading.error(f"it does not list PGB({min(absent)}). Run the case again.")
    limits.check_shape(0, len(listed), reading)
    uses, channels = Counter(each.get("Desc") for each in listed.values()), []
    for _, given in sorted(listed.items()):
        name, group = given.get("Desc", "").strip(), given.get("Group", "").strip()
        channel = described(name, unit=given.get("Units", ""), labels=(name, group))
        channels.append(channel._replace(name=f"{group} {name}".strip()) if uses[name] > 1 else channel)
    return channels


def _rows(path: Path, channels: int, reading: Reading) -> Floats:
    """Below a first line that may hold a description."""
    limits.check_bytes(path.stat().st_size, reading)
    layout = Layout(0, [Channel("")] * (channels + 1), [])
    reading.place = lambda row: f"line {row + 1}"
    with open_lines(path, reading) as lines:
        first = lines.block(0)
        first = first if {*map(content_of, split(first, SPACES))} == {"number"} else "\n"
        blocks = (_BARE_EXPONENT.sub("E", block) for block in blocks_of(first, lines, SPACES, reading))
        table = read_blocks(blocks, layout, SPACES, ".", reading)
    for row, _, cell in table.misfits:
        raise reading.error(f"{cell[:40]!r} is not a number. Run the case again.", row)
    rows = table.numbers[np.isfinite(table.numbers[:, 0])]
    if np.isnan(rows[:, -1]).all():
        raise reading.error(f"its rows lack the time and {channels} values that the .inf lists. Run the case again.")
    return rows
