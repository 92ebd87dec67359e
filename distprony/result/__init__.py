"""What an analysis found, and the ways to look at it. Pandas and matplotlib are imported on first use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from distprony.errors import InputError
from distprony.notes import HasNotes, Note, Reason
from distprony.result.documents import SCHEMA, check_schema, from_document, to_document
from distprony.result.parts import (
    Consensus,
    Mode,
    NoiseReference,
    Pdc,
    Poles,
    Polynomial,
    Shape,
    Track,
    TrackPoint,
    Traffic,
    Waveform,
    Window,
)

__all__ = [
    "SCHEMA", "Consensus", "Mode", "NoiseReference", "Pdc", "Poles", "Polynomial", "Result", "Shape", "Track",
    "TrackPoint", "Traffic", "Waveform", "Window",
]  # fmt: skip


@dataclass(frozen=True, repr=False)
class Result(HasNotes):
    """The modes of one window, and how they were reached. `result` in the examples is one that `analyze` returned.

    Attributes
    ----------
    modes
        Most energetic first.
    window
        The stretch that was analysed.
    warnings, notes
        What to know before acting on the modes, as text and with codes.
    polynomial, poles, consensus, traffic, pdcs, settings
        How they were reached. `docs/api.md` has every attribute, as a key of the JSON.

    Examples
    --------
    >>> [(round(mode.frequency_hz, 2), mode.status) for mode in result.modes]
    [(0.7, 'confirmed')]
    """

    window: Window
    modes: tuple[Mode, ...]
    fit_snr_db: float | None
    noise_reference: NoiseReference | None
    warnings: tuple[str, ...]
    polynomial: Polynomial
    poles: Poles
    consensus: Consensus
    traffic: Traffic
    pdcs: tuple[Pdc, ...]
    settings: dict[str, Any]
    version: str
    sources: tuple[str, ...] = ()
    tracks: tuple[Track, ...] = ()
    waveforms: tuple[Waveform, ...] | None = None
    notes: tuple[Note, ...] = ()
    second_disturbance_s: float | None = None
    # Asks the PDCs again, so that they send waveforms only once a plot needs them.
    _fetch_waveforms: Callable[["Result", tuple[str, ...]], tuple[Waveform, ...]] | None = field(
        default=None, compare=False
    )

    def to_dict(self) -> dict[str, Any]:
        """The JSON.

        Returns
        -------
        dict
            With the keys that `docs/api.md` lists.

        Examples
        --------
        >>> result.to_dict()["modes"][0]["status"]
        'confirmed'
        """
        return {"schema": SCHEMA} | to_document(self)

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`.

        Parameters
        ----------
        document
            The JSON of this or any earlier release.

        Returns
        -------
        Result
            Equal to the one that gave it.

        Examples
        --------
        >>> Result.from_dict(result.to_dict()) == result
        True
        """
        check_schema(document, "The dictionary")
        return from_document(cls, document, "result")

    def to_pandas(self, table: str = "modes") -> Any:
        """One of the result's tables.

        Parameters
        ----------
        table
            The "modes", their "shapes", the sliding-window "tracks" or the "pdcs".

        Returns
        -------
        pandas.DataFrame
            A row a mode, a channel of a mode, a window of a track, or a PDC.

        Examples
        --------
        >>> result.to_pandas().frequency_hz.round(2).tolist()
        [0.7]
        """
        from distprony.report.tables import dataframe

        return dataframe(self, table)

    def to_csv(self, path: str | PathLike[str], table: str = "modes") -> None:
        """Write one of the tables of `to_pandas`.

        Parameters
        ----------
        path
            The file to write.
        table
            The "modes", their "shapes", the sliding-window "tracks" or the "pdcs".

        Examples
        --------
        >>> result.to_csv("shapes.csv", "shapes")
        """
        from distprony.report.tables import write_csv

        write_csv(self, path, table)

    def to_json(self, path: str | PathLike[str]) -> None:
        """Write the file that `distprony.load` reads.

        Parameters
        ----------
        path
            The file to write.

        Examples
        --------
        >>> result.to_json("event.json")
        """
        from distprony.report.files import write_json

        write_json(path, self.to_dict(), self.sources)

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write the report, as one page that needs no other file.

        Parameters
        ----------
        path
            The file to write.

        Examples
        --------
        >>> result.to_html("event.html")
        """
        from distprony.report.html.page import write_report

        write_report(self, path)

    def plot(self, figure: str | None = None, ax: Any = None, **choice: Any) -> Any:
        """Draw an overview, or one figure.

        Parameters
        ----------
        figure
            "record", "fit", "residual", "spectrum", "damping", "poles", "shape", "convergence", "iterates" or "track".
        ax
            The matplotlib axes to draw that figure on. Default: new ones.
        choice
            `label=` and `color=` tell results on one axes apart. `channel=` and `pdc=` pick the signal of the first
            three. `mode=` picks an index for "shape", or a mode's part for "fit", and `kind=` a compass's channels.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            The overview, or the one figure's axes.

        Examples
        --------
        >>> result.plot("damping").get_ylabel()
        'Damping, %'
        """
        from distprony.report.plots.overview import plot

        return plot(self, figure, ax, choice)

    def with_waveforms(self, channels: str | Sequence[str] = ()) -> "Result":
        """Fetch the clearest channels of each PDC that permits it, unless that has been done.

        Parameters
        ----------
        channels
            Names or globs of others to fetch too, up to eight a PDC.

        Returns
        -------
        Result
            This one, with `waveforms`.

        Examples
        --------
        >>> len(result.with_waveforms().waveforms)
        2
        """
        fetch, globs = self._fetch_waveforms, (channels,) if isinstance(channels, str) else tuple(channels)
        if fetch is None or (self.waveforms is not None and not globs):
            return self
        if self.waveforms is None and "_clearest" not in vars(self):
            vars(self)["_clearest"] = fetch(self, ())
        held = vars(self)["_clearest"] if self.waveforms is None else self.waveforms
        return replace(self, waveforms=(fetch(self, globs) if globs else ()) + held)

    def reconstruct(self, channel: str, pdc: str | None = None, times: Any = None) -> Any:
        """The sum of the reported modes in one channel, without its trend.

        Parameters
        ----------
        channel
            Its name.
        pdc
            Its PDC, where several have a channel of that name.
        times
            In seconds. Default: the window's samples.

        Returns
        -------
        pandas.Series
            Indexed by time.

        Examples
        --------
        >>> len(result.reconstruct("ch1", pdc="pdc1"))
        120
        """
        import pandas as pd

        if not self.modes:
            raise InputError("This result has no modes, so there is nothing to reconstruct.")
        shape, window = self.modes[0].shape, self.window
        found = [k for k, name in enumerate(shape.channel) if name == channel and pdc in (None, shape.pdc[k])]
        if len(found) != 1:
            holders = ", ".join(shape.pdc[k] for k in found)
            remedy = f"It is at {holders}: choose with pdc=." if found else 'See to_pandas("shapes") for the names.'
            raise InputError(f"There is no single channel {channel!r} in this result. {remedy}")
        times = window.start_s + np.arange(window.samples) / window.rate_hz if times is None else np.ravel(times)
        modes = [mode for mode in self.modes if mode.reason_code != Reason.UNRESOLVED]  # those are counted already
        parts = [mode.shape.residue[found[0]] * np.exp(mode.pole * (times - window.start_s)) for mode in modes]
        return pd.Series(np.sum(parts, axis=0).real, pd.Index(times, name="time_s"), name=channel)

    def __repr__(self) -> str:
        from distprony.report.text.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from distprony.report.html.page import notebook_summary

        return notebook_summary(self)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no way back to the samples."""
        return {name: value for name, value in vars(self).items() if name != "_clearest"} | {"_fetch_waveforms": None}
