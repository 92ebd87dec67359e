"""`distprony locate`."""

from typing import Any

from distprony.api.locating import LocateArguments, run_location
from distprony.cli.options import SourcesArgument, with_options
from distprony.cli.output import CsvOption, JsonOption, ReportOption, check_outputs, deliver, inputs_of, progress_bar
from distprony.settings.locating import LocateSettings


@with_options(LocateSettings)
def locate(
    sources: SourcesArgument,
    json: JsonOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    **options: Any,
) -> None:
    """Find where a sustained or growing oscillation comes from.

    \b
    Example:
      distprony locate north/ south/ --report source.html
    """
    check_outputs([json, report, csv], inputs_of(sources, options))
    with progress_bar("Searching") as progress:
        found = run_location(LocateArguments(sources, progress=progress, **options))
    deliver(found, json, report, csv)
