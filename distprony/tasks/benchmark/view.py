"""The view of a benchmark: what each consensus method cost, and how near it came to centralized Prony."""

from dataclasses import fields
from typing import Any

import numpy as np

from ...report import Medium, Picture, Row, Table, View, wording
from ...report.drawing import check_choice, finish, literal, series_style
from ...report.tables import fields_table
from ...result.benchmark import Benchmark, Run
from ...result.concerns import Finding
from ...text import counted

COLUMNS = [field.name for field in fields(Run) if field.repr]
SCALING = {"rounds": "Rounds", "bytes": "Bytes", "seconds": "Seconds", "error": "Distance from centralized Prony"}


def view(benchmark: Benchmark, medium: Medium) -> View:
    """Return what is shown of a benchmark, which is the same in every medium."""
    window = benchmark.window
    scope = (
        f"{wording.span_of(window)}: "
        f"{counted(benchmark.channels, 'channel')} "
        f"at {counted(benchmark.pdcs, 'PDC')} ({benchmark.backend}), order {window.order}."
    )
    aside = (
        "Rounds and kB are those of agreeing on the polynomial; seconds, of the whole analysis. Distances are from "
        "centralized Prony and relative to it: in the coefficients, and in the worst root of a confirmed mode."
    )
    aside += "".join(f" {_name(run)}: {run.failure}" for run in benchmark.runs if run.failure)
    columns = "Method", "PDCs", "Agreed", "Rounds", "kB", "Seconds", "Coefficients", "Modes"
    table = Table("Methods", columns, list(map(_row, benchmark.runs)), ("Method", "Agreed"), aside)
    is_study = len({run.pdcs for run in benchmark.runs}) > 1
    study = [Picture(scaling, choice={"quantity": name}, width="half") for name in SCALING if is_study]
    return View(scope, [table, Picture(convergence, 4.2, heading="Convergence"), *study])


def finding(benchmark: Benchmark) -> Finding:
    """Return the method that agrees soonest. It says nothing of the grid."""
    shipping = f"Shipping the samples would take {_kilobytes(benchmark.sample_bytes)} kB."
    if not (
        agreed := [
            run
            for run in benchmark.runs
            if run.converged and run.method != "centralized" and run.pdcs in (0, benchmark.pdcs)
        ]
    ):
        return Finding("unconfirmed", None, shipping, "no method agreed")
    best = min(agreed, key=lambda run: (run.rounds, run.bytes))
    text = f"The soonest to agree is {_name(best)}, in {counted(best.rounds, 'round')} and {_kilobytes(best.bytes)} kB."
    return Finding("normal", None, f"{text} {shipping}", f"{_name(best)} agrees soonest")


def _name(run: Run) -> str:
    return run.method + (", plain" if run.plain else "")


def _kilobytes(count: int) -> str:
    return f"{count / 1000:,.{0 if count >= 10_000 else 1}f}"


def _row(run: Run) -> Row:
    if run.failure:
        return Row([_name(run), str(run.pdcs or "-"), "failed", *"-----"], "failed")
    distances = ("-" if error is None else f"{error:.0e}" for error in (run.error, run.mode_error))
    cells = (
        _name(run),
        str(run.pdcs or "-"),
        "yes" if run.converged else "no",
        f"{run.rounds:,}",
        _kilobytes(run.bytes),
        f"{run.seconds:.2f}",
    )
    return Row([*cells, *distances], "" if run.converged else "tentative")


def convergence(benchmark: Benchmark, ax: Any) -> None:
    """Plot each method's distance from centralized Prony, round by round."""
    for number, run in enumerate(run for run in benchmark.runs if run.errors and run.pdcs in (0, benchmark.pdcs)):
        rounds, errors = np.arange(1, len(run.errors) + 1), np.clip(run.errors, 1e-16, None)
        style = series_style(number)
        ax.loglog(
            rounds, errors, ls="--" if run.plain else "-", lw=1.2, markevery=[-1], label=literal(_name(run)), **style
        )
    finish(ax, "Round", "Distance from centralized Prony", "The PDCs' mean coefficients, round by round", legend=True)


def scaling(benchmark: Benchmark, ax: Any, quantity: str = "rounds") -> None:
    """Plot each method's "rounds", "bytes", "seconds" or "error" against the count of PDCs."""
    check_choice("quantity", quantity, SCALING)
    done = [run for run in benchmark.runs if not run.failure]
    for number, name in enumerate(dict.fromkeys(map(_name, done))):
        points = [(run.pdcs, max(getattr(run, quantity), 1e-16)) for run in done if _name(run) == name]
        ax.loglog(*np.transpose(points), lw=1.2, label=literal(name), **series_style(number))
    counts = sorted({run.pdcs for run in done})
    ax.minorticks_off()
    ax.set_xticks(counts, map(str, counts))
    finish(ax, "PDCs", SCALING[quantity], legend=quantity == "rounds")


TABLES = {"runs": fields_table("runs", *COLUMNS)}

FIGURES = {"convergence": convergence, "scaling": scaling}
