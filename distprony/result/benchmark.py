"""The outcome of `benchmark`, which compares the methods with centralized Prony on one window."""

from dataclasses import dataclass, field

from ..arrays import Numbers
from .outcome import CommonOutcome
from .parts import Window


@dataclass(frozen=True)
class Run:
    """The analysis of the window by one method.

    Attributes
    ----------
    method
        The method's name.
    plain
        Whether it ran as published, without acceleration.
    converged
        Whether the PDCs agreed.
    rounds, bytes
        The rounds and bytes that were spent on agreeing. For `centralized`, the bytes are those of the samples.
    total_rounds, total_bytes
        The rounds and bytes of the whole analysis.
    seconds
        The time of the whole analysis.
    error
        The coefficients' distance from the centralized ones, relative to those, or None if the run failed.
    errors
        The same distance after each round.
    mode_error
        The worst relative distance from a centralized mode to the nearest root.
    failure
        Why the run has no answer, or empty.
    pdcs
        The number of PDCs, or 0 in a file that did not record it.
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
    errors: Numbers = field(default=(), repr=False)
    pdcs: int = 0


class Benchmark(CommonOutcome):
    """A run of each method on the same window and the same PDCs. `benchmark` returns it.

    Attributes
    ----------
    runs
        A run for each method, plain and accelerated.
    window
        The window that was analysed.
    backend
        Where the PDCs ran.
    pdcs, channels
        The numbers of PDCs, at the last count, and of channels.
    sample_bytes
        The bytes that sending the window's samples would take.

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
