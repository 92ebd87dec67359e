"""The modes of a test with a known input, as a linear system."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distprony.errors import InputError, nearest_names
from distprony.result.parts import Mode


def state_space(modes: Sequence[Mode], channels: Sequence[str]) -> Any:
    """Two states a mode: the real and the imaginary part of x in dx/dt = pole x + input."""
    from scipy.linalg import block_diag
    from scipy.signal import StateSpace

    if not (modes and modes[0].transfer):
        raise InputError("This result has no residues. They need `input=`, a mode, and an owner who shares shapes.")
    every = modes[0].transfer
    rows = [_row(modes[0], name) for name in channels] or range(len(every))
    residues = np.array([[complex(*mode.transfer[row].residue) for mode in modes] for row in rows])
    a = block_diag(*([[m.pole.real, -m.pole.imag], [m.pole.imag, m.pole.real]] for m in modes))
    c = 2 * np.stack([residues.real, -residues.imag], axis=-1).reshape(len(residues), -1)
    return StateSpace(a, np.tile([[1.0], [0.0]], (len(modes), 1)), c, np.zeros((len(c), 1)))


def _row(mode: Mode, name: str) -> int:
    found = [k for k, each in enumerate(mode.transfer) if name in (each.channel, f"{each.pdc}:{each.channel}")]
    if len(found) != 1:
        spelled = [f"{mode.transfer[k].pdc}:{mode.transfer[k].channel}" for k in found]
        near = spelled or nearest_names(name, [each.channel for each in mode.transfer])
        raise InputError(f"There is no single channel {name!r}. Did you mean {', '.join(map(repr, near[:3]))}?")
    return found[0]
