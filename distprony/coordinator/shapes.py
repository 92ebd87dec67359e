"""The PDCs' parts of each shape, as one."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from distprony.protocol.messages import Shapes
from distprony.result import Shape


def joined_shapes(parts: Mapping[str, Shapes], modes: int) -> list[Shape]:
    """A shape for each mode, all sharing one set of channel columns."""
    pdcs = tuple(chain(*([name] * len(part.names) for name, part in parts.items())))
    names, kinds, units = (
        tuple(chain(*(getattr(part, column) for part in parts.values()))) for column in ("names", "kinds", "units")
    )
    residues = np.hstack([np.zeros((modes, 0), complex), *(part.residues for part in parts.values())])
    return [Shape(pdcs, names, kinds, units, abs(residue), np.angle(residue, deg=True)) for residue in residues]
