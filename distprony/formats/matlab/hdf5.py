"""MATLAB's version 7.3, which is HDF5 with every array transposed."""

from pathlib import Path
from typing import Any

import numpy as np

from distprony.formats import limits
from distprony.formats.reading import Reading

NUMBERS = {"double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def load_hdf5(path: Path, reading: Reading) -> tuple[dict[str, Any], bool]:
    """The variables as scipy gives those of older versions, and whether any was an object."""
    try:
        import h5py
    except ImportError:
        raise reading.error(
            "MATLAB's version 7.3 needs h5py. Run `pip install h5py`, or save it again with save(name, '-v7')."
        ) from None
    unpacked, has_objects = 0, False

    def value_of(node: Any) -> Any:
        nonlocal unpacked, has_objects
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
        if isinstance(node, h5py.Group):
            own = (name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink))
            fields = {name: node[name] for name in own if not name.startswith("#")}
            values = {name: value_of(each) for name, each in fields.items()}
            # Each field of an array of structures refers to its values, as a cell does, but has no class.
            if fields and all("MATLAB_class" not in each.attrs for each in fields.values()) and kind == "struct":
                elements = zip(*map(np.ravel, values.values()), strict=True)
                return [dict(zip(values, each, strict=True)) for each in elements]
            return values
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        unpacked += node.size * node.dtype.itemsize
        limits.check_expansion(path.stat().st_size, unpacked, reading)
        array = node[()].T
        if h5py.check_ref_dtype(node.dtype):
            cells = np.empty(array.shape, dtype=object)
            for place in np.ndindex(array.shape):
                cells[place] = value_of(node.file[array[place]])
            return cells.squeeze()
        if kind == "char":
            lines = ["".join(map(chr, row)) for row in np.atleast_2d(array)]
            return lines[0] if len(lines) == 1 else np.array(lines)
        if kind not in NUMBERS:
            has_objects = True
            return None
        return (array["real"] + 1j * array["imag"] if array.dtype.names else array).squeeze()

    with h5py.File(path, "r") as file:
        return value_of(file), has_objects
