"""`distprony compare`."""

from typing import Annotated, Any

import typer

from distprony.api.comparison import CompareArguments, run_comparison
from distprony.cli.options import expanded, with_options
from distprony.cli.output import CsvOption, JsonOption, ReportOption, check_outputs, deliver, inputs_of, progress_line
from distprony.settings import Settings


@with_options(Settings)
def compare(
    events: Annotated[
        list[str],
        typer.Argument(metavar="EVENT...", help="Each a file, a folder or a saved result.", callback=expanded),
    ],
    json: JsonOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    **options: Any,
) -> None:
    """Analyse several events, and show how each mode moved.

    \b
    Example:
      distprony compare before.csv after.csv --report change.html
    """
    check_outputs([json, report, csv], inputs_of(events, options))
    with progress_line() as progress:
        comparison = run_comparison(CompareArguments(events, progress=progress, **options))
    deliver(comparison, json, report, csv)
