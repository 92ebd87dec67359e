"""The command line: a module a command."""

import sys

import typer

from distprony.cli import sites
from distprony.cli.analyze import analyze
from distprony.cli.demo import demo
from distprony.cli.detect import detect
from distprony.cli.inspect import inspect
from distprony.cli.monitor import monitor
from distprony.cli.options import GroupedHelp
from distprony.cli.report import report
from distprony.errors import DistpronyError
from distprony.report.text.wording import printable
from distprony.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(demo)
app.command(cls=GroupedHelp)(analyze)
app.command(cls=GroupedHelp)(detect)
app.command(cls=GroupedHelp)(monitor)
app.command(cls=GroupedHelp)(inspect)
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
    try:
        app(prog_name="distprony")
    except DistpronyError as error:
        print("Error:", "\n".join(map(printable, str(error).splitlines())), file=sys.stderr)
        sys.exit(error.exit_status)
