"""Reports as one HTML page, which loads nothing."""

import base64
import hashlib
from collections import defaultdict
from functools import cache
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from distprony.report.files import check_writable, write_whole
from distprony.report.text import places, wording
from distprony.result import Pdc, Result

MOST_NAMES = 30


def write_report(result: Result, path: str | PathLike[str]) -> None:
    from distprony.report.html.illustrations import illustrate

    check_writable(Path(path))
    result = result.with_waveforms()
    write_whole(Path(path), render("analysis.html", result=result, images=illustrate(result)), result.sources)


def notebook_summary(result: Result) -> str:
    return render("notebook.html", result=result)


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("distprony.report.html"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    # The page's policy lets this one script run, and no other.
    sorting = resources.files("distprony.report.html").joinpath("templates/sorting.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(sorting.encode()).digest()).decode()
    environment.globals |= {"sorting": sorting, "sorting_hash": f"sha256-{digest}", "places": places}
    environment.globals |= {"say": wording, "dropped_by_reason": _dropped_by_reason}
    return environment


def _dropped_by_reason(pdc: Pdc) -> list[tuple[str, list[str], int]]:
    """Each reason, the first channels dropped for it, and how many more there are."""
    groups = defaultdict(list)
    for name, reason in pdc.dropped.items():
        groups[reason].append(name)
    return [(reason, names[:MOST_NAMES], max(len(names) - MOST_NAMES, 0)) for reason, names in groups.items()]
