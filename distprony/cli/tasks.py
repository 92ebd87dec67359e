"""The commands that run one task, write what it found, and end."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from ..errors import ConvergenceError
from ..loading import load
from ..registry import Task, task_module
from ..report.showing import print_outcome
from ..settings import option
from ..settings.shared import ReportOptions
from .options import Command, paths, with_options
from .output import JsonOption, ReportOption, check_outputs, inputs_of, report_options, save, shown_progress


def task_command(task: Task) -> Command:
    """Make the command of a task, from its row of the table and its options."""
    api = task_module(task.folder, "api")
    metavar, help_ = task.argument
    takes_list = metavar.endswith("...")
    csv_flags = {
        table: option(None, f"Write {what} as CSV.", "PATH", str | None) for table, what in task.csv_tables.items()
    }
    for table, flag in csv_flags.items():
        flag.name = f"{table}_csv".lstrip("_")

    def command(sources: Any, json: JsonOption = None, report: ReportOption = None, **options: Any) -> None:
        csv_paths = {table: options.pop(flag.name) for table, flag in csv_flags.items()}
        about = report_options(options, report)
        outputs = [json, report, *csv_paths.values(), options.get("write_map")]
        check_outputs(outputs, inputs_of(sources if takes_list else [sources], options))
        try:
            with shown_progress(task.progress_label) as progress:
                offered = {"progress": progress, "waveforms": report is not None}
                options |= {field.name: offered[field.name] for field in fields(api.ARGUMENTS) if field.name in offered}
                outcome = api.run_task(api.ARGUMENTS(sources, **options))
        except ConvergenceError as error:
            if error.result.kind == task.kind:  # or the files of an earlier run would pass for this one's
                save(error.result, json, None)
                save(replace(error.result, sources=tuple(sources)), None, report, **about)
            raise
        save(outcome, json, report, **about)
        for table, path in csv_paths.items():
            if path:
                outcome.to_csv(path, table or None)
        if json != "-":
            print_outcome(outcome, Console())
        if not getattr(outcome, "passed", True):
            raise typer.Exit(1)

    one_source = Annotated[str, typer.Argument(metavar=metavar, help=help_)]
    command.__annotations__["sources"] = Annotated[list[str], paths(metavar, help_)] if takes_list else one_source
    return with_options(api.SETTINGS, *csv_flags.values(), *fields(ReportOptions))(command)


@with_options(ReportOptions)
def report(
    saved: Annotated[str, typer.Argument(metavar="RESULT.json", help="What --json wrote, or a monitor's event log.")],
    page: Annotated[str, typer.Argument(metavar="PAGE.html", help="The report to write.")],
    **about: Any,
) -> None:
    """Write the report of a saved outcome."""
    check_outputs([None, page], [Path(saved)])
    load(saved).to_html(page, **about)
