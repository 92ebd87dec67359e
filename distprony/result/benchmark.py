"""Methods against centralized Prony, on one window. Each field is a key of the JSON (`docs/api.md`)."""

from dataclasses import dataclass, field
from typing import Any

from distprony.notes import Note
from distprony.result.outcome import Outcome
from distprony.result.parts import Window


@dataclass(frozen=True)
class Run:
    """`rounds` and `bytes` are those of agreeing on the polynomial, and `seconds` that of the whole analysis.

    `error` is the coefficients' distance from the centralized ones, relative to those, and `errors` the same after each
    round. `mode_error` is the worst relative distance from a centralized mode to the nearest root. A run that failed
    has no `error`, and a `failure` instead.
    """

    method: str
    plain: bool
    converged: bool
    rounds: int
    bytes: int
    seconds: float
    error: float | None
    mode_error: float | None
    total_rounds: int
    total_bytes: int
    failure: str = ""
    errors: tuple[float, ...] = field(default=(), repr=False)


@dataclass(frozen=True, repr=False)
class Benchmark(Outcome):
    """Each method on the same window and the same PDCs.

    Attributes
    ----------
    runs
        For each: `method`, `plain`, `converged`, `rounds`, `bytes`, `seconds`, and its `error` and `mode_error`.
    window, backend, pdcs, channels, sample_bytes
        What was analysed and where, and the bytes that shipping the window's samples would take.
    warnings, notes
        Those of the window.

    Examples
    --------
    >>> benchmark(regions, rate=30, max_rounds=50).runs[0].method
    'centralized'
    """

    kind = "benchmark"

    runs: tuple[Run, ...]
    window: Window
    backend: str
    pdcs: int
    channels: int
    sample_bytes: int
    warnings: tuple[str, ...]
    version: str
    sources: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    settings: dict[str, Any] | None = field(default=None, hash=False)
