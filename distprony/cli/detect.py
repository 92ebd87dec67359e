"""`distprony detect`."""

from typing import Any

from rich.console import Console

from distprony.api.detection import DetectArguments, run_detection
from distprony.cli.options import SourcesArgument, with_options
from distprony.cli.output import JsonOption, ReportOption, check_outputs, inputs_of, progress_bar, write_json
from distprony.report.text.events import print_detection
from distprony.settings.watching import WatchSettings


@with_options(WatchSettings)
def detect(sources: SourcesArgument, json: JsonOption = None, report: ReportOption = None, **options: Any) -> None:
    """Find the ringdowns in long records, and estimate the modes of each.

    \b
    Example:
      distprony detect north/ south/ --report events.html
    """
    check_outputs([json, report], inputs_of(sources, options))
    with progress_bar("Scanning") as progress:
        found = run_detection(DetectArguments(sources, waveforms=report is not None, progress=progress, **options))
    write_json(found.to_dict(), json)
    if report:
        found.to_html(report)
    if json != "-":
        print_detection(found, Console())
