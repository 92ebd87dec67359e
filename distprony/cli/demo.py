"""`distprony demo`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from ..api.pdcs import distributed_backend
from ..demo import END_S, START_S, region_files, true_values
from ..errors import InputError
from ..report.terminal import print_view
from ..settings.shared import ReportOptions
from ..settings.sites import Backend
from ..tasks.ringdown import view as analysis
from ..tasks.ringdown.api import AnalyzeArguments, run_task
from .options import with_options
from .output import JsonOption, ReportOption, check_outputs, report_options, save, shown_progress


@with_options(ReportOptions)
def demo(
    backend: Annotated[
        Backend | None,
        typer.Option(help="Where the PDCs run. Default: ray if it can start, or zmq; with --live, local."),
    ] = None,
    json: JsonOption = None,
    report: ReportOption = None,
    live: Annotated[
        bool, typer.Option("--live", help="Show the monitor's page instead: open it and press Play.")
    ] = False,
    page: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where --live serves its page.")] = None,
    **options: Any,
) -> None:
    """Analyse the simulated fault and print the true modes beside the estimates, or with `live` replay an alarm."""
    about = report_options(options, report)
    if (json or report) if live else page:
        raise InputError("--page goes with --live, and --json and --report go without it. Drop one of them.")
    if live:
        from ..demo import simulation as story
        from ..tasks.detection.options import MonitorSettings
        from .monitor import watch

        typer.echo(
            "These data are simulated: quiet minutes on the NPCC 140-bus model, a swinging load, and the recovery."
        )
        settings = MonitorSettings(
            backend=backend or "local", page=page, paused=True, speed=story.SPEED, log="", modes=story.MODES
        )
        watch(story.regions(), settings)
        return
    backend = backend or distributed_backend()
    check_outputs([json, report], [])
    console = Console(quiet=json == "-", highlight=False)
    console.print(
        "These data are simulated: a fault at 5 s on the NPCC 140-bus model, with\n"
        f"measurement noise. Each of six regions has its own file and PDC ({backend}).\n"
    )
    with shown_progress() as progress:
        result = run_task(
            AnalyzeArguments(
                region_files(), start=START_S, end=END_S, backend=backend, waveforms=bool(report), progress=progress
            )
        )
    save(result, json, report, **about)
    print_view(analysis.view(result, "terminal", true_values(result.modes)), result.finding, result.warnings, console)
    console.print(f"\nOn your own files, one a region:\n  distprony analyze north.csv south.csv --backend {backend}")
