"""`distprony meter`."""

from typing import Any

from distprony.api.metering import MeterArguments, run_meter
from distprony.cli.options import SourcesArgument, with_options
from distprony.cli.output import CsvOption, JsonOption, ReportOption, check_outputs, deliver, inputs_of, progress_bar
from distprony.settings.metering import MeterSettings


@with_options(MeterSettings)
def meter(
    sources: SourcesArgument,
    json: JsonOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    **options: Any,
) -> None:
    """Follow the modes through ambient data, with no disturbance.

    \b
    Example:
      distprony meter north/ south/ --report day.html
    """
    check_outputs([json, report, csv], inputs_of(sources, options))
    with progress_bar("Metering") as progress:
        found = run_meter(MeterArguments(sources, progress=progress, **options))
    deliver(found, json, report, csv)
