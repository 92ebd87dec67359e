"""`distprony analyze`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from distprony import api
from distprony.cli.options import with_options
from distprony.cli.output import JsonOption, check_output, progress_line, write_json
from distprony.errors import ConvergenceError
from distprony.report.terminal import print_result
from distprony.settings import Settings


@with_options(Settings)
def analyze(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="Each region's file, folder or tcp:// address; or a deployment file."),
    ],
    json: JsonOption = None,
    **options: Any,
) -> None:
    """Estimate the modes of one ringdown.

    \b
    Example:
      distprony analyze north.csv south.csv --start 5.6 --end 25.6
    """
    check_output(json, sources)
    try:
        with progress_line() as progress:
            result = api.analyze(sources, progress=progress, **options)
    except ConvergenceError as error:
        write_json(error.result.to_dict(), json)
        raise
    write_json(result.to_dict(), json)
    if json != "-":
        print_result(result, Console())
