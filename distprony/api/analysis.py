"""`distprony.analyze`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from distprony.api.pdcs import Pdcs, pdcs_for
from distprony.api.public import public
from distprony.api.sources import Sources
from distprony.coordinator.engine import Engine
from distprony.errors import NoAnswerError
from distprony.notes import noted
from distprony.probing.analysis import run_test
from distprony.result import Result, Waveform
from distprony.ringdown.analysis import collect_waveforms_again, run
from distprony.ringdown.faults import result_despite_faults
from distprony.settings import Settings
from distprony.settings.base import Options, option
from distprony.transport.base import Transport


@dataclass(frozen=True, kw_only=True)
class SourceArguments(Options):
    """What every task takes in Python, beside its options."""

    heading = "In Python only"

    sources: Sources = field(
        kw_only=False,
        metadata={
            "help": "A list with an entry a PDC: a path, a list of paths, a DataFrame, an array of samples x channels, "
            "or the tcp:// address of a running PDC. A single source, a mapping from PDC names to sources, or the path "
            "of a deployment file also works.",
            "everyday": True,
        },
    )


@dataclass(frozen=True, kw_only=True)
class TaskArguments(SourceArguments):
    heading = SourceArguments.heading

    waveforms: bool = option(False, "Fetch the channels for plots at once, so that they are saved with the result.")


@dataclass(frozen=True, kw_only=True)
class AnalyzeArguments(TaskArguments, Settings):
    heading = TaskArguments.heading

    progress: Callable[[str], object] | None = option(None, "Called with a line of text at each round.")


def run_analysis(arguments: AnalyzeArguments) -> Result:
    """Estimate the modes of one ringdown, or of a test with a known input.

    Returns
    -------
    Result
        The modes, most energetic first, and how they were reached.

    Raises
    ------
    InputError
        For input that cannot be used.
    NoAnswerError
        Where no trustworthy answer came of it.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(600) / 30
    >>> swing = np.exp(-0.2 * t) * np.cos(2 * np.pi * 0.7 * t)
    >>> noise = np.random.default_rng(0).normal(0, 0.005, (2, 600))
    >>> result = analyze([swing + noise[0], noise[1] - swing], rate=30, start=0)
    >>> mode = result.modes[0]
    >>> print(f"{mode.frequency_hz:.2f} Hz, {mode.damping_percent:.1f} %, {mode.status}")
    0.70 Hz, 4.5 %, confirmed
    """
    return analysed(*pdcs_for(arguments.sources, arguments, arguments.progress), arguments)


analyze = public("analyze", AnalyzeArguments, run_analysis)


def analysed(pdcs: Pdcs, settings: Settings, arguments: AnalyzeArguments) -> Result:
    with pdcs.running(settings) as transport:
        engine = Engine(transport, settings.quorum, arguments.progress)
        job = run_test if settings.input else partial(run, waveforms=arguments.waveforms)
        result = result_despite_faults(engine, partial(job, settings=settings), settings)
    return traced(noted(result, before=pdcs.notes), pdcs, settings)


def waveforms_of(
    result: Result, transport: Transport, settings: Settings, globs: tuple[str, ...] = (), lost: Sequence[str] = ()
) -> tuple[Waveform, ...]:
    """Plots do without PDCs that have failed since."""
    engine = Engine(transport, quorum=1).without(lost)
    try:
        return engine.run(lambda engine: collect_waveforms_again(engine, settings, result, globs))
    except NoAnswerError:
        return ()


def traced(result: Result, pdcs: Pdcs, settings: Settings) -> Result:
    """With its sources, and a way back to them for plots."""
    fetch = None if result.probing else partial(_fetch_again, pdcs, settings)
    return replace(result, sources=pdcs.sources, _fetch_waveforms=fetch)


def _fetch_again(pdcs: Pdcs, settings: Settings, result: Result, globs: tuple[str, ...]) -> tuple[Waveform, ...]:
    with pdcs.running_again(settings) as transport:
        return waveforms_of(result, transport, settings, globs)
