"""The base of every task's outcome, through which they all print, plot, save and load alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self, cast, dataclass_transform

from .. import files
from ..arrays import Document, Texts
from ..levels import ALARM_PERCENT, ALERT_PERCENT, Levels, NamedMode
from ..notes import HasNotes, Note, Notes, texts
from ..registry import TASK_OF_KIND, task_module
from ..text import as_csv
from ..version import __version__
from .concerns import Finding
from .documents import SCHEMA, check_schema, from_document, to_document


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
class Outcome(HasNotes):
    """The base of what a task returns. Each subclass is a frozen dataclass, whose fields are the keys of its JSON.

    Attributes
    ----------
    sources
        The paths or addresses that were given, or empty if they were not given as such.
    settings
        The options that repeat the run, as keywords. It is None in a file that was saved without them.
    version
        The version of distprony that made it.
    finding
        The gravest thing in it, or an all-clear with its scope. It is worked out anew when a file is loaded.
    """

    kind: ClassVar[str]
    # The JSON of an analysis and of a detection has no `kind`, and is recognised by its keys.
    writes_kind: ClassVar[bool] = True

    def __init_subclass__(cls, kw_only: bool = False) -> None:
        dataclass(frozen=True, repr=False, kw_only=kw_only)(cls)

    @property
    def finding(self) -> Finding:
        """The gravest thing in the outcome, or an all-clear with its scope."""
        return task_module(TASK_OF_KIND[self.kind].folder, "view").finding(self)

    def to_dict(self) -> Document:
        """Return the outcome as the dictionary that its JSON holds.

        Returns
        -------
        dict
            The attributes, with `schema`. `docs/reference/json.md` lists the keys.

        Examples
        --------
        >>> compare([result, result]).to_dict()["kind"]
        'comparison'
        """
        head = {"schema": SCHEMA} | ({"kind": self.kind} if self.writes_kind else {})
        return head | {"finding": to_document(self.finding)} | to_document(self)

    @classmethod
    def from_dict(cls, document: Document, source: str = "The dictionary") -> Self:
        """Build an outcome from the dictionary that `to_dict` gave.

        Parameters
        ----------
        document
            The JSON of this or any earlier release.
        source
            What to call it in an error.

        Returns
        -------
        Self
            An outcome that is equal to the one that gave the dictionary.

        Examples
        --------
        >>> both = compare([result, result])
        >>> Comparison.from_dict(both.to_dict()) == both
        True
        """
        check_schema(document, source)
        return from_document(cls, document, f"{source}: {cls.kind}")

    def to_json(self, path: str | PathLike[str]) -> None:
        """Write the file that `distprony.load` reads.

        Parameters
        ----------
        path
            The file to write.

        Examples
        --------
        >>> compare([result, result]).to_json("both.json")
        """
        self._write(path, files.as_json(self.to_dict()))

    def to_pandas(self, table: str | None = None) -> Any:
        """Return one of the outcome's tables.

        Parameters
        ----------
        table
            Its name, from `docs/reference/python.md`. Default: the main one.

        Returns
        -------
        pandas.DataFrame
            A table with a column for each figure and each end of its interval.

        Examples
        --------
        >>> compare([result, result]).to_pandas().frequency_hz.round(2).tolist()
        [0.7, 0.7]
        """
        return _showing().dataframe(self, table)

    def to_csv(self, path: str | PathLike[str], table: str | None = None) -> None:
        """Write one of the tables of `to_pandas`.

        Parameters
        ----------
        path
            The file to write.
        table
            Its name. Default: the main one.

        Examples
        --------
        >>> compare([result, result]).to_csv("both.csv")
        """
        self._write(path, as_csv(*_showing().table_of(self, table)))

    def to_html(
        self, path: str | PathLike[str], title: str | None = None, remarks: str | None = None, zone: str | None = None
    ) -> None:
        """Write the report, as one page that needs no other file.

        Parameters
        ----------
        path
            The file to write.
        title
            Its title.
        remarks
            Your own words, which follow the finding.
        zone
            The zone in which it shows times, such as "America/New_York". Default: UTC.

        Examples
        --------
        >>> compare([result, result]).to_html("both.html")
        """
        files.check_writable(Path(path))  # before the plots are drawn
        self._write(path, _showing().as_report(self, title=title, remarks=remarks, zone=zone))

    def plot(self, figure: str | None = None, ax: Any = None, **choice: Any) -> Any:
        """Draw an overview, or one figure.

        Parameters
        ----------
        figure
            Its name, from `docs/reference/python.md`.
        ax
            The matplotlib axes to draw that figure on. Default: new ones.
        choice
            `label=` and `color=` tell several on one axes apart. Some figures take more, such as `channel=`.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The overview, or the one figure's axes.

        Examples
        --------
        >>> compare([result, result]).plot("damping").get_ylabel()
        'Damping, %'
        """
        return _showing().plot(self, figure, ax, choice)

    def _write(self, path: str | PathLike[str], text: str) -> None:
        files.write_whole(Path(path), text, cast(Any, self).sources)

    def __repr__(self) -> str:
        return _showing().as_text(self)

    def _repr_html_(self) -> str:
        return _showing().notebook_summary(self)


class CommonOutcome(Outcome, kw_only=True):
    """An outcome with the fields that most have in common. Those of an analysis and of an inspection differ."""

    warnings: Texts
    version: str
    sources: Texts = ()
    notes: Notes = ()
    settings: Document | None = field(default=None, hash=False)


@dataclass(frozen=True, kw_only=True)
class HasLevels:
    """The base of the outcomes whose modes were judged by their damping.

    Attributes
    ----------
    alert_percent, alarm_percent
        The damping below which a mode has that level.
    named_modes
        The modes that have names and levels of their own.
    """

    alert_percent: float = ALERT_PERCENT
    alarm_percent: float = ALARM_PERCENT
    named_modes: tuple[NamedMode, ...] = ()

    @property
    def levels(self) -> Levels:
        """The levels by which the modes were judged."""
        return Levels(self.alert_percent, self.alarm_percent, self.named_modes)


def common_fields(notes: Sequence[Note] = ()) -> Document:
    """Return the fields that every new outcome has: its notes, the same as warnings, and this version."""
    return {"warnings": texts(notes), "notes": tuple(notes), "version": __version__}


def _showing() -> Any:
    """Import the module that shows outcomes on first use, since it lies above this layer and loads matplotlib."""
    return import_module("distprony.report.showing")
