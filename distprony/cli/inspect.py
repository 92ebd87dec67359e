"""`distprony inspect`."""

from typing import Annotated, Any

import typer

from distprony.api.inspection import InspectArguments, run_inspection
from distprony.cli.options import with_options
from distprony.cli.output import JsonOption, ReportOption, check_outputs, deliver, inputs_of
from distprony.settings.locating import InspectSettings


@with_options(InspectSettings)
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A PMU file, or a folder of them.")],
    json: JsonOption = None,
    report: ReportOption = None,
    **options: Any,
) -> None:
    """Show what is understood of a file: format, rate, span, channels and terminals.

    \b
    Example:
      distprony inspect north.csv --report record.html
    """
    check_outputs([json, report, options.get("write_map")], inputs_of([file], options))
    deliver(run_inspection(InspectArguments(file, **options)), json, report)
