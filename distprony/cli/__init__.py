"""The command line: a module a command."""

import io
import os
import sys
from contextlib import suppress

import typer

from distprony.cli import sites
from distprony.cli.analyze import analyze
from distprony.cli.benchmark import benchmark
from distprony.cli.compare import compare
from distprony.cli.demo import demo
from distprony.cli.detect import detect
from distprony.cli.inspect import inspect
from distprony.cli.locate import locate
from distprony.cli.meter import meter
from distprony.cli.monitor import monitor
from distprony.cli.options import GroupedHelp
from distprony.cli.report import report
from distprony.errors import DistpronyError, out_of_resources
from distprony.report.text.wording import printable
from distprony.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(demo)
app.command(cls=GroupedHelp)(analyze)
app.command(cls=GroupedHelp)(compare)
app.command(cls=GroupedHelp)(detect)
app.command(cls=GroupedHelp)(meter)
app.command(cls=GroupedHelp)(locate)
app.command(cls=GroupedHelp)(monitor)
app.command(cls=GroupedHelp)(inspect)
app.command(cls=GroupedHelp)(benchmark)
app.command()(report)
app.add_typer(sites.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"distprony {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
) -> None:
    """Oscillation modes of a power grid from PMU ringdowns, by distributed Prony analysis.

    Exit status: 0 an answer, 2 bad input, 3 no trustworthy answer.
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
