"""What a task has to show, apart from whether a terminal, a notebook or a page shows it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, Literal, NamedTuple

# In a scope, where a terminal should break the line. A path before it is then never wrapped.
LINE_BREAK = "\u2028"
Medium = Literal["terminal", "notebook", "page", "overview"]
Style = Literal["", "tentative", "alert", "growing", "failed"]
Gravity = Literal["calm", "doubtful", "growing"]
# A table for programs: its columns, and what gives its rows.
DataTable = tuple[Sequence[str], Callable[[Any], Iterable[Sequence[Any]]]]


class Row(NamedTuple):
    """`values` has, by column's index, the numbers to sort by. A reader may sort a table whose rows have them."""

    cells: Sequence[str]
    style: Style = ""
    values: Mapping[int, float] = {}


@dataclass(frozen=True)
class Table:
    """The columns in `words` are text, and the others figures. A terminal shows the first `most_printed` rows."""

    heading: str
    columns: Sequence[str]
    rows: Sequence[Row]
    words: Collection[str] = ()
    aside: str = ""
    most_printed: int = 60
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """`draw(subject, ax, **choice)`, of the outcome unless it has its own `subject`. Narrow ones share a row."""

    heading: str
    draw: Callable[..., None]
    aside: str = ""
    height: float = 3.2
    choice: dict[str, Any] = field(default_factory=dict)
    width: Literal["whole", "half", "quarter"] = "whole"
    subject: Any = None
    alt: str = ""


@dataclass(frozen=True)
class Paragraph:
    """`key` ends it with a name, a colour and a symbol for each thing in the pictures that follow."""

    text: str
    style: Literal["", "heading", "aside", "warning", "command"] = ""
    key: Sequence[tuple[str, str, str]] = ()


@dataclass(frozen=True)
class Fold:
    """Parts that a page shows on a click, and always on paper."""

    heading: str
    aside: str
    parts: Sequence["Part"]
    style: Style = ""
    is_open: bool = False


Part = Table | Picture | Paragraph | Fold


@dataclass(frozen=True)
class View:
    """`finding` is what to read first, `gist` the same in a few words, and `gravity` colours it.

    In a terminal, a `banner` frames the finding. `more_warnings` follow the outcome's own.
    """

    scope: str
    finding: str
    gist: str
    parts: Sequence[Part]
    gravity: Gravity = "calm"
    banner: bool = False
    more_warnings: Sequence[str] = ()
    most_picture_bytes: float = inf
