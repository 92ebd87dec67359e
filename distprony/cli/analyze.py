"""`distprony analyze`."""

from typing import Annotated, Any

import typer
from rich.console import Console

from distprony import api
from distprony.cli.output import JsonOption, check_output, progress_line, write_json
from distprony.errors import ConvergenceError
from distprony.report.terminal import print_result
from distprony.settings import Backend, Estimator, Method, Settings


def _option(help_: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help_, metavar=metavar)


def analyze(
    context: typer.Context,
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE...", help="A PMU file for each region.")],
    pdcs: Annotated[int | None, _option("Deal one file's channels out to K PDCs.", "K")] = None,
    start: Annotated[
        str | None, _option("Seconds or an ISO time. Default: after the largest disturbance.", "T")
    ] = None,
    end: Annotated[str | None, _option("Seconds or an ISO time. Default: 20 s after the start.", "T")] = None,
    channels: Annotated[list[str] | None, _option("Use only matching channels; repeatable.", "GLOB")] = None,
    rate: Annotated[float | None, _option("Sampling rate of input with no time column.", "HZ")] = None,
    band: Annotated[tuple[float, float] | None, _option("Frequencies to report. Default: 0.1 2.5.", "LOW HIGH")] = None,
    analysis_rate: Annotated[float | None, _option("Rate to fit at. Default: to suit the band.", "HZ")] = None,
    order: Annotated[int | None, _option("Order of the polynomials. Default: to suit the window.", "L")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="No conditioning and no weighting.")] = False,
    method: Annotated[Method, _option("How PDCs agree on the polynomial.")] = Settings.method,
    plain: Annotated[bool, typer.Option("--plain", help="The iteration as published, unaccelerated.")] = False,
    weights: Annotated[str | None, _option("Row-stochastic matrix for consensus.", "FILE")] = None,
    step: Annotated[float | None, _option("Step of plain consensus. Default: from the bound.")] = None,
    penalty: Annotated[float | None, _option("ADMM's penalty. Default: from the data.")] = None,
    max_rounds: Annotated[int | None, _option("Most rounds to spend on agreeing.", "N")] = None,
    tolerance: Annotated[float | None, _option("Relative residual that counts as agreed.")] = None,
    estimator: Annotated[Estimator, _option("How roots become modes.")] = Settings.estimator,
    frequency_tolerance: Annotated[float, _option("For associating poles.", "HZ")] = Settings.frequency_tolerance,
    damping_tolerance: Annotated[float, _option("For associating poles.", "PERCENT")] = Settings.damping_tolerance,
    backend: Annotated[Backend, _option("Where the PDCs run.")] = Settings.backend,
    address: Annotated[str | None, _option("Join this Ray cluster instead of starting one.", "HOST:PORT")] = None,
    json: JsonOption = None,
) -> None:
    """Estimate the modes of one ringdown.

    \b
    Example:
      distprony analyze north.csv south.csv --start 5.6 --end 25.6
    """
    options = {name: value for name, value in context.params.items() if name not in ("sources", "json")}
    check_output(json, sources)
    try:
        with progress_line() as progress:
            result = api.analyze(sources, progress=progress, **options)
    except ConvergenceError as error:
        write_json(error.result.to_dict(), json)
        raise
    write_json(result.to_dict(), json)
    if json != "-":
        print_result(result, Console())
