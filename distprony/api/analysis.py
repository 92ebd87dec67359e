"""`distprony.analyze`."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from distprony.api.sources import resolve
from distprony.coordinator.analysis import run
from distprony.coordinator.faults import result_despite_faults
from distprony.coordinator.fleet import Fleet
from distprony.result import Result
from distprony.settings import Settings
from distprony.transport.backends import connect


def analyze(sources: Any, *, progress: Callable[[str], None] | None = None, **options: Any) -> Result:
    """Estimate the modes of one ringdown.

    `sources` is a list with an entry for each PDC: a path, a DataFrame, an array of samples x
    channels, or the `tcp://` address of a running PDC. A single source, a mapping from PDC names to
    sources, or the path of a deployment file also works. The options are the command line's flags with
    underscores (`docs/usage.md`). `progress` is called with a line of text at each round.

    Raises `InputError` for input that cannot be used, and `NoAnswerError` where no trustworthy answer
    came of it.

    >>> import numpy as np
    >>> t = np.arange(600) / 30
    >>> swing = np.exp(-0.2 * t) * np.cos(2 * np.pi * 0.7 * t)
    >>> noise = np.random.default_rng(0).normal(0, 0.005, (2, 600))
    >>> result = analyze([swing + noise[0], noise[1] - swing], rate=30, start=0)
    >>> mode = result.modes[0]
    >>> print(f"{mode.frequency_hz:.2f} Hz, {mode.damping_percent:.1f} %, {mode.status}")
    0.70 Hz, 4.5 %, confirmed
    """
    members, settings = resolve(sources, Settings.from_keywords(options))
    report = progress or (lambda text: None)
    report(f"Reaching {len(members)} PDCs ({settings.backend})")
    with connect(members, settings) as transport, one_blas_thread():
        return result_despite_faults(Fleet(transport, report), lambda fleet: run(fleet, settings), settings)


def one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are small: waking more threads costs more than they save."""
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    return ThreadpoolController()
