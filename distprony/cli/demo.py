"""`distprony demo`."""

from typing import Annotated

import typer
from rich.console import Console

from distprony import api
from distprony.cli.output import JsonOption, ReportOption, check_outputs, progress_line, write_json
from distprony.demo import END_S, START_S, nearest_eigenvalue, region_files
from distprony.report.terminal import print_result
from distprony.settings.sites import Backend


def demo(
    backend: Annotated[Backend, typer.Option(help="Where the PDCs run.")] = "ray",
    json: JsonOption = None,
    report: ReportOption = None,
) -> None:
    """Analyse a simulated fault in six regions, and compare with the true modes.

    \b
    Example:
      distprony demo --report demo.html
    """
    check_outputs([json, report], [])
    console = Console(quiet=json == "-", highlight=False)
    console.print(
        "These data are simulated: a fault at 5 s on the NPCC 140-bus model, with\n"
        f"measurement noise. Each of six regions has its own file and PDC ({backend}).\n"
    )
    with progress_line() as progress:
        result = api.analyze(
            region_files(), start=START_S, end=END_S, backend=backend, waveforms=report is not None, progress=progress
        )
    write_json(result.to_dict(), json)
    if report:
        result.to_html(report)
    print_result(result, console, [nearest_eigenvalue(mode) for mode in result.modes])
    console.print(f"\nOn your own files, one a region:\n  distprony analyze north.csv south.csv --backend {backend}")
