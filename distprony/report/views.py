"""What a task has to show, apart from whether a terminal, a notebook or a page shows it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

# In a scope, where a terminal should break the line. A path before it is then never wrapped.
LINE_BREAK = "\u2028"
Style = Literal["", "tentative", "growing", "failed"]
Gravity = Literal["calm", "doubtful", "growing"]
# A table for programs: its columns, and what gives its rows.
DataTable = tuple[Sequence[str], Callable[[Any], Iterable[Sequence[Any]]]]


class Row(NamedTuple):
    cells: Sequence[str]
    style: Style = ""


@dataclass(frozen=True)
class Table:
    """The columns in `words` are text, and the others figures. A terminal shows the first `most_printed` rows."""

    heading: str
    columns: Sequence[str]
    rows: Sequence[Row]
    words: Collection[str] = ()
    aside: str = ""
    most_printed: int = 60


@dataclass(frozen=True)
class Picture:
    """One of the task's `FIGURES`, drawn with this `choice`."""

    heading: str
    figure: str
    aside: str = ""
    height: float = 3.2
    choice: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class View:
    """`finding` is what to read first, and `gravity` colours it."""

    scope: str
    finding: str
    parts: Sequence[Table | Picture]
    gravity: Gravity = "calm"
