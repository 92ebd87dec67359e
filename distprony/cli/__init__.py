"""The command line: a module a command."""

import io
import os
import sys
from contextlib import suppress

import typer

from distprony.cli import sites, tasks
from distprony.cli.demo import demo
from distprony.cli.monitor import monitor
from distprony.cli.options import Command, GroupedHelp
from distprony.errors import DistpronyError, out_of_resources
from distprony.text import printable
from distprony.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
# Each command, what it does, and an example of what follows its name.
COMMANDS: dict[str, tuple[Command, str, str]] = {
    "demo": (demo, "Analyse a simulated fault in six regions, and compare with the true modes.", "--report demo.html"),
    "analyze": (tasks.analyze, "Estimate the modes of one ringdown.", "north.csv south.csv --report event.html"),
    "compare": (tasks.compare, "Analyse several events, and show how each mode moved.", "before.csv after.csv"),
    "screen": (tasks.screen, "Judge simulations against a damping criterion.", "cases/ --min-damping 5"),
    "detect": (tasks.detect, "Find the ringdowns and lasting oscillations in long records.", "north/ south/"),
    "meter": (tasks.meter, "Follow the modes through ambient data, with no disturbance.", "north/ --report day.html"),
    "locate": (tasks.locate, "Find where a sustained or growing oscillation comes from.", "north/ south/"),
    "monitor": (monitor, "Watch live streams or a replay, with a log and a page.", "c37118://127.0.0.1:4712/7"),
    "inspect": (tasks.inspect, "Show what is understood of a file: format, rate, span and channels.", "north.csv"),
    "benchmark": (tasks.benchmark, "Run every method on your data, against centralized Prony.", "north.csv south.csv"),
    "report": (tasks.report, "Draw the report of a saved result.", "event.json event.html"),
    "pdc": (sites.pdc, "Serve one region to coordinators.", "archive/ --name north --listen tcp://127.0.0.1:5701"),
    "audit": (sites.audit, "Sum up what left a PDC, and for whom.", "audit.jsonl"),
    "keys": (sites.keys, "Make the key pair of a PDC or a coordinator.", "keys/north"),
    "ray-head": (sites.ray_head, "Run the head of a deployment's Ray cluster, until stopped.", "grid.toml"),
    "ray-node": (sites.ray_node, "Run one region's node of that cluster, until stopped.", "grid.toml --name north"),
}
for name, (command, summary, example) in COMMANDS.items():
    app.command(name, cls=GroupedHelp, help=f"{summary}\n\n\b\nExample:\n  distprony {name} {example}")(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"distprony {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
) -> None:
    """Oscillation modes of a power grid from PMU ringdowns, by distributed Prony analysis.

    Exit status: 0 an answer, 1 a case did not pass `screen`, 2 bad input, 3 no trustworthy answer.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console's code page may lack a letter of a name
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="distprony", windows_expand_args=False)
    except (DistpronyError, OSError) as error:
        failure = error if isinstance(error, DistpronyError) else out_of_resources(error)
        print("Error:", "\n".join(map(printable, str(failure).splitlines())), file=sys.stderr)
        with suppress(OSError, AttributeError):  # or what standard output could not take is tried again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(failure.exit_status)
