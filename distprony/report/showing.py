"""Showing any outcome as text, tables, figures and a page. Its task gives the `view`, `TABLES` and `FIGURES`."""

import ast
import base64
import hashlib
import inspect
import math
import shlex
import textwrap
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from io import BytesIO, StringIO
from pathlib import PurePath
from typing import Any, get_args

from rich.console import Console

from ..errors import InputError
from ..registry import TASK_OF_KIND, task_module
from ..result import Result
from ..settings import flag
from ..settings.deployment import is_deployment
from ..settings.shared import ReportOptions
from ..text import printable, without_controls
from . import Paragraph, Picture
from .drawing import check_choice, clock_axis, draw_on, new_figure, shown_once
from .terminal import WIDTH, print_view
from .wording import ZONE

INCHES = {"whole": 9.6, "half": 4.8, "quarter": 2.9}
# Text stays text, which is small and can be searched; ids do not change from run to run.
SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "distprony", "font.size": 9}


def print_outcome(outcome: Any, console: Console) -> None:
    """Print an outcome and its warnings to a terminal."""
    print_view(_view_module(outcome).view(outcome, "terminal"), outcome.finding, outcome.warnings, console)


def as_text(outcome: Any) -> str:
    """Return what a terminal would show of an outcome, without colours."""
    text = StringIO()
    print_outcome(outcome, Console(file=text, width=WIDTH, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def notebook_summary(outcome: Any) -> str:
    """Return the HTML that a notebook shows for an outcome."""
    view = _view_module(outcome).view(outcome, "notebook")
    return render("outcome_notebook.html", view=view, finding=outcome.finding, warnings=outcome.warnings)


def dataframe(outcome: Any, name: str | None) -> Any:
    """Return an outcome's table as a DataFrame. Times, frequencies and percentages are floats, even if all missing."""
    import pandas as pd

    columns, rows = table_of(outcome, name)
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({column: float for column in columns if column.endswith(("_s", "_hz", "_percent"))})


def as_report(outcome: Any, **about: Any) -> str:
    """Return an outcome's report, as one HTML page that needs no other file. `about` has the `ReportOptions`."""
    options = ReportOptions(**about)
    token = ZONE.set(options.tzinfo)
    try:
        view = _view_module(outcome).view(outcome, "page")
        parts = [*view.parts, *repeating_section(outcome)]
        # The warnings follow the finding, or else the main part where that begins with a lead.
        appendices = (k for k, part in enumerate(parts) if isinstance(part, Paragraph) and part.style == "appendix")
        main = next(appendices, len(view.parts)) if view.lead else 0
        return render(
            "outcome.html",
            view=view,
            options=options,
            finding=outcome.finding,
            main=[*view.lead, *parts[:main]],
            parts=parts[main:],
            task=TASK_OF_KIND[outcome.kind].title,
            inputs=inputs_in_brief(outcome),
            warnings=outcome.warnings,
            illustrator=Illustrator(outcome, view.most_picture_bytes),
        )
    finally:
        ZONE.reset(token)


def plot(outcome: Any, name: str | None, ax: Any, choice: dict[str, Any]) -> Any:
    """Draw the named figure and return its axes, or with no name draw the overview and return its figure."""
    figures, keywords = _view_module(outcome).FIGURES, choice.keys() - {"label", "color"}
    if name is not None:
        check_choice("figure", name, figures)
        for keyword in keywords - inspect.signature(figures[name]).parameters.keys():
            raise InputError(f"The figure {name!r} takes no {keyword}=. Leave it out.")
        return draw_on(ax, figures[name], outcome, **choice)
    if ax is not None or keywords:
        raise InputError(f"The overview makes its own axes. Name one figure: {', '.join(figures)}.")
    view = _view_module(outcome).view(outcome, "overview")
    pictures = [part for part in view.parts if isinstance(part, Picture)]
    columns = 2 if any(part.width == "half" for part in pictures) else 1
    figure = new_figure((9 + columns, 0.6 + sum(part.height for part in pictures[::columns])))
    figure.suptitle(textwrap.fill(printable(outcome.finding.text), 120).replace("$", r"\$"), fontsize="medium")
    for position, part in enumerate(pictures, 1):
        ax = figure.add_subplot(math.ceil(len(pictures) / columns), columns, position)
        draw_on(ax, part.draw, outcome, **part.choice, **choice)
    return shown_once(figure)


def render(template: str, **values: Any) -> str:
    """Fill in a template, and replace any control characters that names brought with them."""
    return without_controls(_templates().get_template(template).render(**values))


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("distprony.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    # The page's policy lets this one script run, and no other.
    script = loader.get_source(environment, "page.js")[0]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals |= {"script": script, "script_hash": f"sha256-{digest}"}
    environment.tests["a"] = lambda part, kind: type(part).__name__ == kind
    return environment


@dataclass
class Illustrator:
    """Draws a page's pictures, and counts their size off `spare_bytes`. The page asks for none once those are used
    up.
    """

    outcome: Any
    spare_bytes: float

    def address(self, picture: Picture) -> str:
        """Draw a picture, and return it as the data URL of an SVG image."""
        import matplotlib.style
        from matplotlib.figure import Figure

        svg, subject = BytesIO(), self.outcome if picture.subject is None else picture.subject
        with matplotlib.style.context(["default", SVG_STYLE]), warnings.catch_warnings():
            # The browser draws the text, with fonts that have the letters which matplotlib's lack.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure((INCHES[picture.width], picture.height), layout="constrained")
            picture.draw(subject, figure.subplots(), **picture.choice)
            if origin := getattr(getattr(self.outcome, "window", self.outcome), "origin", None):
                for ax in figure.axes:
                    clock_axis(ax, origin)
            figure.savefig(svg, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        address = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        self.spare_bytes -= len(address)
        return address


def _view_module(outcome: Any) -> Any:
    return task_module(TASK_OF_KIND[outcome.kind].folder, "view")


def table_of(outcome: Any, name: str | None) -> tuple[Sequence[str], list[list[Any]]]:
    """Return the columns and rows of the named table. With no name it is the main table."""
    known = _view_module(outcome).TABLES
    name = next(iter(known)) if name is None else name
    check_choice("table", name, known)
    columns, rows = known[name]
    return columns, [[*map(row.get, columns)] for row in rows(outcome)]


def inputs_in_brief(outcome: Any) -> str:
    """Name an outcome's first inputs, without their folders, and count the rest."""
    names = [PurePath(source).name or source for source in outcome.sources] or ["unnamed input"]
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"


def repeating_section(outcome: Any) -> list[Paragraph]:
    """Return the last section of a report: the version, the inputs, and the command that repeats it."""
    settings, said = outcome.settings, []
    if hasattr(outcome, "version"):
        said.append(f"distprony {outcome.version}.")
    if outcome.sources:
        said.append(f"Inputs: {', '.join(outcome.sources)}.")
    heading = Paragraph("To repeat this", "heading")
    if settings is None:
        missing = "options" if outcome.sources else "inputs and options"
        said.append(f"The {missing} were not recorded, so there is no command.")
        return [heading, Paragraph(" ".join(said), "aside")]
    if not outcome.sources:
        said.append("The inputs were arrays or DataFrames, or their paths were not kept. Give files for SOURCE.")
    if isinstance(settings.get("weights"), list):
        said.append(f"Weights, for FILE: {settings['weights']}.")
    built_in = get_args(task_module("ringdown", "options").Method)
    methods = [settings.get("method"), *settings.get("methods", ())]
    if own := [name for name in methods if name and name not in built_in]:
        said.append(f"Only Python can run a method of your own: {', '.join(own)}.")
    return [heading, Paragraph(" ".join(said), "aside"), Paragraph(command_line(outcome), "command")]


def command_line(outcome: Any) -> str:
    """Return the command line that repeats an outcome. It writes no file, and spells out an analysis's window."""
    task, chosen = TASK_OF_KIND[outcome.kind], outcome.settings | {"write_map": None, "resume": None}
    if isinstance(outcome, Result) and not chosen.get("track"):
        chosen |= {"start": f"{outcome.window.start_s:.10g}", "end": f"{outcome.window.end_s:.10g}"}
    if chosen.get("estimator") == "ml":
        chosen["estimator"] = None
    if any(map(is_deployment, outcome.sources)):  # it names the keys
        chosen |= {"key": None, "pdc_key": None}
    sources = [f"./{source}" if source.startswith("-") else source for source in outcome.sources]
    words = ["distprony", task.command, *(sources or ["SOURCE..."])]
    for name, default in task_module(task.folder, "api").SETTINGS().to_dict().items():
        if chosen.get(name) not in (None, default, []):
            words += _flagged(name, chosen[name])
    return shlex.join(words)


def _flagged(name: str, value: Any) -> list[str]:
    """Return the words that give an option this value on the command line."""
    if value is True:
        return [flag(name)]
    if name == "band":
        return [flag(name), *map(str, value)]
    if name == "weights" and isinstance(value, list):
        return [flag(name), "FILE"]
    if name in ("time_zone", "date_order"):
        with suppress(AttributeError, SyntaxError, ValueError):  # a mapping is stored as Python prints it
            value = [f"{glob}={rule}" for glob, rule in ast.literal_eval(value).items()]
    return [word for item in (value if isinstance(value, list) else [value]) for word in (flag(name), str(item))]
