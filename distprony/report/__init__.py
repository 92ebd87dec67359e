"""A task's `View`: what it has to show, apart from whether a terminal, a notebook or a page shows it.

The modules of this package turn a view into text, tables, figures and pages.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal, NamedTuple

# In a scope, where a terminal should break the line. A path before it is then never wrapped.
LINE_BREAK = "\u2028"
Medium = Literal["terminal", "notebook", "page", "overview"]
Style = Literal["", "tentative", "alert", "growing", "failed"]


class Row(NamedTuple):
    """One row of a table.

    `values` holds the numbers to sort by, keyed by the column's index. A reader may sort a table whose rows have
    them.
    """

    cells: Sequence[str]
    style: Style = ""
    values: Mapping[int, float] = {}


@dataclass(frozen=True)
class Table:
    """A table for people, which is left out if it has no rows.

    The columns named in `words` hold text, and the others figures. A terminal shows the first `most_printed` rows.
    """

    heading: str
    columns: Sequence[str]
    rows: Sequence[Row]
    words: Collection[str] = ()
    aside: str = ""
    most_printed: int = 60
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure, which is drawn by `draw(subject, ax, **choice)`.

    The subject is the outcome unless another is given. The `height` is in inches. Narrow pictures share a row.
    """

    draw: Callable[..., None]
    height: float = 3.2
    choice: Mapping[str, Any] = field(default_factory=dict)
    width: Literal["whole", "half", "quarter"] = "whole"
    subject: Any = None
    heading: str = ""
    aside: str = ""
    alt: str = ""


@dataclass(frozen=True)
class Paragraph:
    """A paragraph of text. It ends with its `key`: a name, a colour and a symbol for each series in the pictures
    that follow.
    """

    text: str
    style: Literal["", "heading", "appendix", "aside", "warning", "command"] = ""
    key: Sequence[tuple[str, str, str]] = ()


@dataclass(frozen=True)
class Fold:
    """A group of parts that a page shows on a click, and always on paper."""

    heading: str
    aside: str
    parts: Sequence["Part"]
    style: Style = ""
    is_open: bool = False


Part = Table | Picture | Paragraph | Fold


@dataclass(frozen=True)
class View:
    """All that is shown of one outcome.

    `scope` says what was examined. The outcome's finding follows it, and then the `parts`. `more_warnings` follow the
    outcome's own. On a page, the `lead` comes first.
    """

    scope: str
    parts: Sequence[Part]
    more_warnings: Sequence[str] = ()
    most_picture_bytes: float = inf
    lead: Sequence[Part] = ()
