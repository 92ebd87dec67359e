"""`distprony.analyze` and `distprony.load`."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from distprony.api.sources import resolve, spelled
from distprony.coordinator.analysis import run
from distprony.coordinator.faults import despite_faults, result_despite_faults
from distprony.coordinator.fleet import Fleet
from distprony.coordinator.waveforms import collect_waveforms
from distprony.errors import InputError, NoAnswerError
from distprony.pdc.source import Source
from distprony.result import Result, Waveform
from distprony.result.documents import check_schema, from_document
from distprony.result.events import Detection
from distprony.settings import Settings
from distprony.transport.backends import connect
from distprony.transport.base import Transport
from distprony.transport.members import Member


def analyze(
    sources: Any, *, waveforms: bool = False, progress: Callable[[str], None] | None = None, **options: Any
) -> Result:
    """Estimate the modes of one ringdown.

    `sources` is a list with an entry for each PDC: a path, a DataFrame, an array of samples x
    channels, or the `tcp://` address of a running PDC. A single source, a mapping from PDC names to
    sources, or the path of a deployment file also works. The options are the command line's flags with
    underscores (`docs/usage.md`). `progress` is called with a line of text at each round. With
    `waveforms`, the channels for plots are fetched at once and saved with the result, not on first use.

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
        result = result_despite_faults(Fleet(transport, report), lambda fleet: run(fleet, settings), settings)
        fetched = waveforms_of(result, transport, settings) if waveforms else None
    return replace(
        result, sources=spelled(sources), waveforms=fetched, _fetch_waveforms=partial(fetch_again, members, settings)
    )


def load(path: str | PathLike[str]) -> Result | Detection:
    """Read what `--json` or `to_json` saved."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Give a file that --json wrote.") from None
    check_schema(document, str(path))
    if "events" in document:
        return Detection.from_dict(document, str(path))
    return from_document(Result, document, f"{path}: result")


def waveforms_of(result: Result, transport: Transport, settings: Settings) -> tuple[Waveform, ...]:
    """Plots do without PDCs that have failed since."""
    try:
        fleet = Fleet(transport, lambda text: None)
        return despite_faults(fleet, lambda fleet: collect_waveforms(fleet, settings, result), quorum=1)
    except NoAnswerError:
        return ()


def fetch_again(members: list[Member], settings: Settings, result: Result) -> tuple[Waveform, ...]:
    if settings.address is None and all(isinstance(member, Source) for member in members):
        settings = replace(settings, backend="local")  # the files are here: no need to start Ray again
    with connect(members, settings) as transport, one_blas_thread():
        return waveforms_of(result, transport, settings)


def one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are small: waking more threads costs more than they save."""
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    return ThreadpoolController()
