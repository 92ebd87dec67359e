"""`distprony.benchmark`: every method on one window."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from ...api.pdcs import Pdcs, Sources, as_list, pdcs_for, spelled
from ...api.public import SourceArguments, TextProgress, public
from ...coordinator import Engine
from ...coordinator.timeline import open_records
from ...errors import InputError
from ...result import Result, common_fields
from ...result.benchmark import Benchmark, Run
from ...settings import name_of, option
from ...settings.reading import ReadOptions
from ...settings.sites import SiteOptions
from ...transport import Transport
from ..ringdown.agreement import TOLERANCE
from ..ringdown.coordinator import run
from ..ringdown.options import OwnMethod, ProblemOptions, Settings, WindowOptions
from .coordinator import run_method

# For a reference where neither samples nor factors may leave the PDCs.
FINEST_TOLERANCE = 1e-12


class BenchmarkSettings(SiteOptions, ProblemOptions, WindowOptions, ReadOptions):
    """Everything that `benchmark` takes."""

    pdcs: int | str | Sequence[int] | None = option(  # type: ignore[assignment]
        None, "Deal the channels out to each of these counts of PDCs.", "K,K,...", everyday=True
    )

    @property
    def counts(self) -> list[int | None]:
        """The counts of PDCs, where None stands for a PDC a source."""
        if self.pdcs is None:
            return [None]
        words = re.findall(r"[^\s,]+", self.pdcs) if isinstance(self.pdcs, str) else list(map(str, np.ravel(self.pdcs)))
        if not (words and all(word.isdecimal() and int(word) for word in words)):
            raise InputError(f"--pdcs is {self.pdcs!r}. Give whole numbers above zero, such as 1,2,4,8.")
        return [*sorted(set(map(int, words)))]


class BenchmarkArguments(TextProgress, SourceArguments, BenchmarkSettings):
    """What `benchmark` takes in Python."""

    methods: Sequence[OwnMethod] = option((), "Your own methods, to run beside the built-in ones.")


SETTINGS, ARGUMENTS = BenchmarkSettings, BenchmarkArguments


def run_task(arguments: BenchmarkArguments) -> Benchmark:
    """Run each method, plain and accelerated, on one window, against centralized Prony.

    Returns
    -------
    Benchmark
        Each one's rounds, bytes, time and distance from the centralized answer.

    Examples
    --------
    >>> runs = benchmark(regions, rate=30, max_rounds=300).runs
    >>> [run.method for run in runs if run.converged and not run.plain]
    ['centralized', 'fusion', 'admm', 'consensus']
    """
    if not isinstance(arguments.methods, Sequence) or not all(map(callable, arguments.methods)):
        raise InputError("--methods is not a list of functions. Give generators, as `analyze` takes for `method`.")
    common = BenchmarkSettings.taken_from(arguments)
    sources = _as_one(arguments.sources) if len(common.counts) > 1 else arguments.sources
    runs, given = list[Run](), dict(vars(common))
    for count in common.counts:
        given["pdcs"] = count
        pdcs, settings = pdcs_for(sources, Settings(**given, method="consensus"), arguments.progress)
        found = _at(pdcs, settings, arguments)
        runs += found.runs
        given |= {"start": found.window.start_s, "end": found.window.end_s}
    settled = SiteOptions.taken_from(settings).to_dict() | {
        "pdcs": ",".join(map(str, common.counts)) if len(common.counts) > 1 else count
    }
    found = pdcs.finished(
        replace(found, runs=tuple(runs)), common, **settled, methods=list(map(name_of, arguments.methods))
    )
    return replace(found, sources=spelled(arguments.sources))


def _as_one(sources: Sources) -> Sources:
    """Join the regions' files, arrays or DataFrames, so that their channels can be dealt anew."""
    parts = [
        part
        for region in as_list([*sources.values()] if isinstance(sources, Mapping) else sources)
        for part in as_list(region)
    ]
    if len(parts) == 1 or spelled(parts):
        return parts if len(parts) == 1 else [parts]
    import pandas as pd

    return pd.concat(parts, axis=1) if all(isinstance(part, pd.DataFrame) for part in parts) else np.column_stack(parts)


def _at(pdcs: Pdcs, settings: Settings, arguments: BenchmarkArguments) -> Benchmark:
    """Run each method at these PDCs."""
    runs = []
    with pdcs.running(settings) as transport:
        reference = _reference(transport, replace(settings, weights=None, rounds=None, max_rounds=None), arguments)
        for variant in _variants(pdcs, settings, arguments.methods):
            with pdcs.running(variant) if variant.backend != settings.backend else nullcontext(transport) as own:
                runs.append(run_method(Engine(own, settings.quorum, arguments.progress), variant, reference))
        records = Engine(transport, settings.quorum).run(open_records, settings.selection, []).records
    used, notes = [pdc for pdc in reference.pdcs if pdc.status == "ok"], reference.notes
    length_s = reference.window.length_s
    samples = sum(round(length_s * records[pdc.name].rate_hz) * pdc.channels for pdc in used if pdc.name in records)
    shipping = (
        replace(run, bytes=8 * samples, total_bytes=run.total_bytes + 8 * samples)
        if run.method == "centralized"
        else run
        for run in runs
    )
    return Benchmark(
        runs=tuple(replace(run, pdcs=len(used)) for run in shipping),
        window=reference.window,
        backend=settings.backend,
        pdcs=len(used),
        channels=sum(pdc.channels for pdc in used),
        sample_bytes=8 * samples,
        **common_fields(notes),
    )


benchmark = public("benchmark", BenchmarkArguments, run_task)


def _reference(transport: Transport, settings: Settings, arguments: BenchmarkArguments) -> Result:
    """Return the centralized answer: by fusion, which gives it exactly, or if owners refuse that, by fine consensus."""

    def result(settings: Settings) -> Result:
        engine = Engine(transport, settings.quorum, arguments.progress)
        return engine.run(run, settings)

    try:
        return result(replace(settings, method="fusion"))
    except InputError:  # if the input is at fault, this says so again
        return result(replace(settings, tolerance=FINEST_TOLERANCE))


def _variants(pdcs: Pdcs, settings: Settings, own: Sequence[OwnMethod]) -> Iterator[Settings]:
    """Yield the settings of each run: the direct methods, the accelerated and the plain ones, and the user's `own`."""
    direct = replace(settings, weights=None, rounds=None)
    if pdcs.are_here:
        yield replace(direct, method="centralized", backend="local")
    yield replace(direct, method="fusion")
    for pace in (replace(settings, tolerance=settings.tolerance or TOLERANCE), replace(settings, plain=True)):
        yield replace(pace, method="admm", weights=None)
        yield replace(pace, method="consensus")
    yield from (replace(settings, method=method) for method in own)
