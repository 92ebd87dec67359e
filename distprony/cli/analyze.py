"""`distprony analyze`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from distprony.api.analysis import AnalyzeArguments, run_analysis
from distprony.cli.options import SourcesArgument, with_options
from distprony.cli.output import JsonOption, ReportOption, check_outputs, inputs_of, progress_line, write_json
from distprony.errors import ConvergenceError
from distprony.report.text.terminal import print_result
from distprony.settings import Settings


@with_options(Settings)
def analyze(
    sources: SourcesArgument,
    json: JsonOption = None,
    report: ReportOption = None,
    modes_csv: Annotated[str | None, typer.Option(metavar="PATH", help="Write the modes as CSV.")] = None,
    shapes_csv: Annotated[str | None, typer.Option(metavar="PATH", help="Write the mode shapes as CSV.")] = None,
    **options: Any,
) -> None:
    """Estimate the modes of one ringdown.

    \b
    Example:
      distprony analyze north.csv south.csv --start 5.6 --end 25.6 --report event.html
    """
    check_outputs([json, report, modes_csv, shapes_csv], inputs_of(sources, options))
    try:
        with progress_line() as progress:
            result = run_analysis(AnalyzeArguments(sources, waveforms=report is not None, progress=progress, **options))
    except ConvergenceError as error:
        write_json(error.result.to_dict(), json)
        if report:  # or an earlier run's page would pass for this one's
            error.result.to_html(report)
        raise
    write_json(result.to_dict(), json)
    if report:
        result.to_html(report)
    for path, table in ((modes_csv, "modes"), (shapes_csv, "shapes")):
        if path:
            result.to_csv(path, table)
    if json != "-":
        print_result(result, Console())
