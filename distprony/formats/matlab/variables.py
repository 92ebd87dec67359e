"""A MATLAB file's variables: arrays, cells as arrays of objects, and structures as dictionaries."""

import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabOpaque, varmats_from_mat

from distprony.errors import InputError
from distprony.formats import limits
from distprony.formats.matlab.hdf5 import load_hdf5
from distprony.formats.reading import Reading
from distprony.notes import Code

HEADER_BYTES = 128
COMPRESSED = 15


def load_variables(path: Path, reading: Reading) -> dict[str, Any]:
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy gives all of MATLAB's objects one name, and warns of that
        header = stream.read(HEADER_BYTES)
        try:
            is_hdf5 = header.startswith(b"MATLAB 7.3")
            variables, has_objects = load_hdf5(path, reading) if is_hdf5 else _load(stream, header, path, reading)
        except InputError:
            raise
        except Exception as error:  # scipy raises nearly every type for a damaged file
            raise reading.error(f"damaged MATLAB file ({error}). Save it again.") from None
    if has_objects:
        reading.warn(Code.COLUMNS_LEFT_OUT, "left out its strings, dates and tables, which only MATLAB can read.")
    return variables


def _load(stream: BinaryIO, header: bytes, path: Path, reading: Reading) -> tuple[dict[str, Any], bool]:
    size = path.stat().st_size
    held = _unpacked_size(stream, header, size, reading) if header.startswith(b"MATLAB") else size
    listing = _listing(stream)
    for name, shape, kind in listing:
        if math.prod(shape) > held and kind != "sparse":
            raise reading.error(f"{name} claims more numbers than the file holds. Save it again.")
    # Modelica stores its names transposed, so they must stay letters.
    as_letters = any(name == "Aclass" for name, _, _ in listing)
    variables = loadmat(stream, chars_as_strings=False) if as_letters else loadmat(stream, simplify_cells=True)
    return dict(variables), any(isinstance(value, MatlabOpaque) for value in variables.values())


def _listing(stream: BinaryIO, alone: bool = False) -> list[tuple[str, tuple[int, ...], str]]:
    """`whosmat` fails on an object, which has no shape."""
    try:
        return list(whosmat(stream))
    except TypeError:
        return [] if alone else [entry for _, each in varmats_from_mat(stream) for entry in _listing(each, alone=True)]


def _unpacked_size(stream: BinaryIO, header: bytes, size: int, reading: Reading) -> int:
    """Each variable has a tag with its size; a compressed one has another inside."""
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    total, position = 0, HEADER_BYTES
    while position + tag.size <= size:
        stream.seek(position)
        kind, length = tag.unpack(stream.read(tag.size))
        position += tag.size + length
        if position > size:
            raise reading.error("a variable claims more bytes than the file holds. Copy or save it again.")
        if kind == COMPRESSED:
            length = tag.unpack(zlib.decompressobj().decompress(stream.read(min(length, 4096)), tag.size))[1]
        total += length
        limits.check_expansion(size, total, reading)
    return total
