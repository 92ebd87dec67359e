"""`distprony report`."""

from pathlib import Path
from typing import Annotated

import typer

from distprony.api.loading import load
from distprony.cli.output import check_outputs


def report(
    saved: Annotated[str, typer.Argument(metavar="RESULT.json", help="What --json wrote.")],
    page: Annotated[str, typer.Argument(metavar="PAGE.html", help="The report to write.")],
) -> None:
    """Draw the report of a saved result.

    \b
    Example:
      distprony report event.json event.html
    """
    check_outputs([None, page], [Path(saved)])
    load(saved).to_html(page)
