"""`distprony inspect`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from distprony.api.inspection import InspectArguments, run_inspection
from distprony.cli.options import with_options
from distprony.cli.output import JsonOption, check_output, inputs_of, write_json
from distprony.report.text.inspection import print_inspection
from distprony.settings.reading import ReadOptions


@with_options(ReadOptions)
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A PMU file, or a folder of them.")],
    json: JsonOption = None,
    **options: Any,
) -> None:
    """Show what is understood of a file: format, rate, span and channels.

    \b
    Example:
      distprony inspect north.csv
    """
    check_output(json, inputs_of([file], options))
    found = run_inspection(InspectArguments(file, **options))
    write_json(found.to_dict(), json)
    if json != "-":
        print_inspection(found, Console())
