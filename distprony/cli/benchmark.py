"""`distprony benchmark`."""

from typing import Any

from distprony.api.benchmarking import BenchmarkArguments, run_benchmark
from distprony.cli.options import SourcesArgument, with_options
from distprony.cli.output import CsvOption, JsonOption, ReportOption, check_outputs, deliver, inputs_of, progress_line
from distprony.settings import BenchmarkSettings


@with_options(BenchmarkSettings)
def benchmark(
    sources: SourcesArgument,
    json: JsonOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    **options: Any,
) -> None:
    """Run every method on your data, against centralized Prony.

    \b
    Example:
      distprony benchmark north.csv south.csv --backend zmq --report methods.html
    """
    check_outputs([json, report, csv], inputs_of(sources, options))
    with progress_line() as progress:
        measured = run_benchmark(BenchmarkArguments(sources, progress=progress, **options))
    deliver(measured, json, report, csv)
