"""What the tasks return and store, beginning with the `Result` of `analyze`.

Each field of a dataclass in this package is a key of the JSON. `docs/reference/generate.py` makes the manual's table of
keys from the "Attributes" sections, so describe a new field there, and give it a default so that stored files still
load. Users' pickles name these classes, so each keeps its module and its name.
"""

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from ..arrays import Document, Texts
from ..errors import InputError, nearest_names
from ..notes import Notes, Reason
from .documents import SCHEMA
from .measured import RAISED, Examined, Oscillation, Size
from .outcome import HasLevels, Outcome, common_fields
from .parts import (
    Band,
    Check,
    Consensus,
    Mode,
    ModeFigures,
    Modes,
    NoiseReference,
    Pdc,
    Poles,
    Polynomial,
    Probing,
    Shape,
    Track,
    TrackPoint,
    Traffic,
    Waveform,
    Window,
    as_complex,
    as_pairs,
    confirmed,
)

__all__ = [
    "RAISED", "SCHEMA", "Band", "Check", "Consensus", "Examined", "Mode", "ModeFigures", "Modes", "NoiseReference",
    "Oscillation", "Pdc", "Poles", "Polynomial", "Result", "Shape", "Size", "Track", "TrackPoint", "Traffic",
    "Waveform", "Window", "as_complex", "as_pairs", "common_fields", "confirmed",
]  # fmt: skip


class Result(Outcome, HasLevels):
    """The modes of one window, and how they were reached. `analyze` returns it.

    Its tables are "modes", "shapes", "tracks", "pdcs", "oscillations" and "transfer". The figures "record", "fit",
    "residual" and "response" take a `channel=` and `pdc=`, and "shape" takes a `mode=` and `kind=`. The other figures
    are "spectrum", "damping", "poles", "convergence", "iterates" and "track".

    Attributes
    ----------
    modes
        The modes, the most energetic first.
    window
        The window that was analysed.
    other_bands
        Each further band in which a mode is confirmed, if no band was given.
    oscillations
        Every oscillation that was measured in the record, the gravest first.
    examined
        The band and span that were searched for oscillations.
    probing
        The input of a test and the frequency responses from it, or None without `--input`.
    tracks
        The modes through the sliding windows of `--track`.
    fit_snr_db
        The detrended, weighted window over what the fit leaves of it (Hauer et al., 1990), or None if the PDCs did
        not agree.
    second_disturbance_s
        When new ringing starts inside the window, or None.
    noise_reference
        The data from which the noise, and so the intervals, were estimated.
    polynomial
        The Prony polynomials on which the PDCs agreed.
    poles
        The roots of those polynomials, and all poles of the fit.
    consensus
        How the PDCs agreed.
    traffic
        The rounds and bytes of the whole analysis.
    pdcs
        Each PDC's part in it.
    waveforms
        The channels for plots, or None unless they have been fetched.
    warnings
        What to know before acting on the modes, as text for people.
    notes
        The same warnings, each with its code.
    settings
        The options that repeat the run, as keywords.

    Examples
    --------
    Here and in the methods' examples, `result` is one that `analyze` returned.

    >>> [(round(mode.frequency_hz, 2), mode.status) for mode in result.modes]
    [(0.7, 'confirmed')]
    """

    kind = "analysis"
    writes_kind = False

    window: Window
    modes: Modes
    fit_snr_db: float | None
    noise_reference: NoiseReference | None
    warnings: Texts
    polynomial: Polynomial
    poles: Poles
    consensus: Consensus
    traffic: Traffic
    pdcs: tuple[Pdc, ...]
    settings: Document
    version: str
    sources: Texts = ()
    tracks: tuple[Track, ...] = ()
    waveforms: tuple[Waveform, ...] | None = None
    notes: Notes = ()
    second_disturbance_s: float | None = None
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None
    other_bands: tuple[Band, ...] = ()
    probing: Probing | None = None
    # Asks the PDCs again, so that they send waveforms only once a plot needs them.
    _fetch_waveforms: Callable[["Result", Texts], tuple[Waveform, ...]] | None = field(default=None, compare=False)

    @property
    def bands(self) -> tuple[Band, ...]:
        """The result's own band, followed by the other bands."""
        return Band(self.window, self.modes), *self.other_bands

    def with_waveforms(self, channels: str | Sequence[str] = ()) -> "Result":
        """Fetch the clearest channels of each PDC that permits it, unless that has been done.

        Parameters
        ----------
        channels
            Names or globs of others to fetch too, up to eight a PDC.

        Returns
        -------
        Result
            A copy with `waveforms`.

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

    def reconstruct(self, channel: str, pdc: str | None = None, times: Any = None, mode: int | None = None) -> Any:
        """Return the sum of the reported modes in one channel, without its trend.

        Parameters
        ----------
        channel
            The channel's name.
        pdc
            Its PDC, where several have a channel of that name.
        times
            The times in seconds, or a `DatetimeIndex` such as the data's own. Default: the window's samples.
        mode
            The index of one mode, to give its part alone.

        Returns
        -------
        pandas.Series
            The values in the channel's unit, indexed by those times.

        Examples
        --------
        >>> len(result.reconstruct("ch1", pdc="pdc1"))
        120
        """
        import pandas as pd

        if not self.modes:
            raise InputError("This result has no modes, so there is nothing to reconstruct.")
        if self.probing:
            raise InputError("These modes were driven by an input. Simulate `to_state_space()` with that instead.")
        shape, window = self.modes[0].shape, self.window
        found = [k for k, name in enumerate(shape.channel) if name == channel and pdc in (None, shape.pdc[k])]
        if len(found) != 1:
            holders = ", ".join(shape.pdc[k] for k in found)
            remedy = f"It is at {holders}: choose with pdc=." if found else 'See to_pandas("shapes") for the names.'
            raise InputError(f"There is no single channel {channel!r} in this result. {remedy}")
        index = pd.Index(
            window.start_s + np.arange(window.samples) / window.rate_hz
            if times is None
            else times
            if np.ndim(times) == 1
            else np.ravel(times)
        )
        if isinstance(index, pd.DatetimeIndex):
            if window.origin is None:
                raise InputError("`times` are dates, and these data count seconds. Give seconds.")
            zone = next(
                (
                    zone
                    for zone in np.ravel(self.settings.get("time_zone", "")).tolist()
                    if zone in available_timezones()
                ),
                "UTC",
            )
            seconds = ((index if index.tz else index.tz_localize(zone)) - pd.Timestamp(window.origin)).total_seconds()
        elif index.dtype.kind in "fiu":
            seconds = index = index.rename("time_s")
        else:
            raise InputError(f"`times` is {times!r:.40}. Give seconds, or a DatetimeIndex.")
        if mode is not None and mode not in range(len(self.modes)):
            raise InputError(f"`mode` is {mode!r:.40}. Give an index from 0 to {len(self.modes) - 1}.")
        # Unresolved modes are counted already.
        modes = (
            [own for own in self.modes if own.reason_code != Reason.UNRESOLVED]
            if mode is None
            else [self.modes[int(mode)]]
        )
        parts = [own.shape.residue[found[0]] * np.exp(own.pole * (np.array(seconds) - window.start_s)) for own in modes]
        return pd.Series(np.sum(parts, axis=0).real, index, name=channel)

    def to_state_space(self, channels: str | Sequence[str] = ()) -> Any:
        """Return the modes of a test as a linear system from its input, which holds near their frequencies.

        Parameters
        ----------
        channels
            The outputs, by name or as PDC:CHANNEL. Default: all, in the order of a mode's `transfer`.

        Returns
        -------
        scipy.signal.StateSpace
            A model in continuous time. python-control takes it as `control.ss(model.A, model.B, model.C, model.D)`.

        Examples
        --------
        >>> from scipy.signal import lsim
        >>> probe = np.random.default_rng(0).normal(size=3000)
        >>> _, flow, _ = lsim(([20], [1, 0.4, 20]), probe, np.arange(3000) / 30)
        >>> model = analyze(np.c_[probe, flow], rate=30, input="ch1").to_state_space("ch2")
        >>> np.linalg.eigvals(model.A[:2, :2]).round(1).tolist()  # of the most energetic mode
        [(-0.2+4.5j), (-0.2-4.5j)]
        """
        from scipy.linalg import block_diag
        from scipy.signal import StateSpace

        modes, names = self.modes, (channels,) if isinstance(channels, str) else channels
        if not (modes and modes[0].transfer):
            raise InputError("This result has no residues. They need `input=`, a mode, and an owner who shares shapes.")
        rows = [_transfer_index(modes[0], name) for name in names] or range(len(modes[0].transfer))
        residues = np.array([[complex(*mode.transfer[row].residue) for mode in modes] for row in rows])
        # A mode's two states are the real and the imaginary part of x in dx/dt = pole x + input.
        a = block_diag(*([[mode.pole.real, -mode.pole.imag], [mode.pole.imag, mode.pole.real]] for mode in modes))
        c = 2 * np.stack([residues.real, -residues.imag], axis=-1).reshape(len(residues), -1)
        return StateSpace(a, np.tile([[1.0], [0.0]], (len(modes), 1)), c, np.zeros((len(c), 1)))

    def __getstate__(self) -> Document:
        """Return the state to pickle, which holds no way back to the samples."""
        return {name: value for name, value in vars(self).items() if name != "_clearest"} | {"_fetch_waveforms": None}


def _transfer_index(mode: Mode, name: str) -> int:
    """Return the index in a mode's `transfer` of the one channel that is called `name` or PDC:CHANNEL."""
    found = [k for k, output in enumerate(mode.transfer) if name in (output.channel, f"{output.pdc}:{output.channel}")]
    if len(found) != 1:
        spelled = [f"{mode.transfer[k].pdc}:{mode.transfer[k].channel}" for k in found]
        near = spelled or nearest_names(name, [output.channel for output in mode.transfer])
        raise InputError(f"There is no single channel {name!r}. Did you mean {', '.join(map(repr, near[:3]))}?")
    return found[0]
