"""The table of tasks. The framework finds a task's code through it, and imports none by name.

A task's folder in `tasks/` has these modules, with these names in them:

- `api`: `SETTINGS`, the options that are flags too; `ARGUMENTS`, all that the task takes in Python; `run_task`, which
  turns those arguments into the outcome; and the public function, which is named as the command is.
- `view`: `view`, `TABLES` and `FIGURES`, which show the outcome.
- `messages`, and `pdc` with its `HANDLER`, if PDCs answer requests of its own.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple


class Task(NamedTuple):
    """A row of the table. It holds names in place of code, so that reading it imports no task."""

    command: str
    folder: str
    # The `kind` in the outcome's JSON, and the outcome's class with the module that defines it.
    kind: str
    outcome: str
    outcome_module: str
    # The heading of the report.
    title: str
    # For --help: what the command does, and an example of what follows its name.
    summary: str
    example: str
    # The label of the progress bar. A task without one reports its progress in lines of text.
    progress_label: str = ""
    # The command's argument and its help. With dots, it is a list.
    argument: tuple[str, str] = ("SOURCE...", "Each region's file, folder or tcp:// address; or a deployment.")
    # What each flag --TABLE-csv writes. With no table's name, the flag is --csv and writes the main table.
    csv_tables: Mapping[str, str] = {"": "the table"}


TASKS = (
    Task(
        "analyze", "ringdown", "analysis", "Result", "result", "Oscillation modes",
        "Estimate the modes of one ringdown.", "north.csv south.csv --report event.html",
        csv_tables={"modes": "the modes", "shapes": "the mode shapes"},
    ),
    Task(
        "compare", "comparison", "comparison", "Comparison", "result.comparison", "Comparison",
        "Show how each mode moved between events, or validate a model.", "before.csv after.csv",
        argument=("EVENT...", "Each a file, a folder, a saved result or a table of eigenvalues."),
    ),
    Task(
        "screen", "screening", "screening", "Screening", "result.screening", "Screening",
        "Judge simulations against a damping criterion.", "cases/ --min-damping 5",
        argument=("CASE...", "Each a file, a folder or a saved result; or a folder of them."),
    ),
    Task(
        "detect", "detection", "detection", "Detection", "result.events", "Events",
        "Find the ringdowns and lasting oscillations in long records.", "north/ south/",
        progress_label="Scanning",
    ),
    Task(
        "meter", "ambient", "metering", "Metering", "result.metering", "Mode meter",
        "Follow the modes through ambient data, with no disturbance.", "north/ --report day.html",
        progress_label="Metering",
    ),
    Task(
        "locate", "location", "location", "Location", "result.location", "Source location",
        "Find where a sustained or growing oscillation comes from.", "north/ south/",
        progress_label="Searching",
    ),
    Task(
        "inspect", "inspection", "inspection", "Inspection", "result.inspection", "Inspection",
        "Show what is understood of a file: format, rate, span and channels.", "north.csv",
        argument=("FILE", "A PMU file or a folder of them; or a PDC's address, or a deployment."), csv_tables={},
    ),
    Task(
        "benchmark", "benchmark", "benchmark", "Benchmark", "result.benchmark", "Benchmark",
        "Run every method on your data, against centralized Prony.", "north.csv south.csv",
    ),
)  # fmt: skip
TASK_OF_KIND = {task.kind: task for task in TASKS}
# The folders that have `messages`, and a `pdc` that answers them. Two serve other tasks, and have no command.
SERVED = "ringdown", "oscillations", "detection", "ambient", "location", "probing"


def task_module(folder: str, part: str) -> Any:
    """Import one part of a task, such as its `view` or its `pdc`."""
    return import_module(f"distprony.tasks.{folder}.{part}")
