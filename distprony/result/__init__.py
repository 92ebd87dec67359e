"""What an analysis found. Each field is a key of the JSON (`docs/api.md`)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distprony.errors import InputError
from distprony.notes import Note, Reason
from distprony.result.documents import SCHEMA
from distprony.result.measured import Examined, Oscillation
from distprony.result.models import state_space
from distprony.result.outcome import Outcome
from distprony.result.parts import (
    Band,
    Consensus,
    Mode,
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
)

__all__ = [
    "SCHEMA", "Band", "Consensus", "Mode", "NoiseReference", "Pdc", "Poles", "Polynomial", "Result", "Shape", "Track",
    "TrackPoint", "Traffic", "Waveform", "Window",
]  # fmt: skip


@dataclass(frozen=True, repr=False)
class Result(Outcome):
    """The modes of one window, and how they were reached. `result` in the examples is one that `analyze` returned.

    Its tables are "modes", "shapes", "tracks", "pdcs", "oscillations" and "transfer". Its figures are "record", "fit",
    "residual" and "response", of a `channel=` and `pdc=`; "shape", of a `mode=` and `kind=`; and "spectrum", "damping",
    "poles", "convergence", "iterates" and "track".

    Attributes
    ----------
    modes
        Most energetic first.
    window
        The stretch that was analysed.
    other_bands
        With no band given, the `window` and `modes` of each further band in which a mode is confirmed.
    oscillations, examined
        Every oscillation that was measured in the record, and the band and span that were searched.
    probing
        In a test with a known input: that channel, and the frequency responses from it.
    warnings, notes
        What to know before acting on the modes, as text and with codes.
    polynomial, poles, consensus, traffic, pdcs, settings
        How they were reached. `docs/api.md` has every attribute, as a key of the JSON.

    Examples
    --------
    >>> [(round(mode.frequency_hz, 2), mode.status) for mode in result.modes]
    [(0.7, 'confirmed')]
    """

    kind = "analysis"
    writes_kind = False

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
    oscillations: tuple[Oscillation, ...] = ()
    examined: Examined | None = None
    other_bands: tuple[Band, ...] = ()
    probing: Probing | None = None
    # Asks the PDCs again, so that they send waveforms only once a plot needs them.
    _fetch_waveforms: Callable[["Result", tuple[str, ...]], tuple[Waveform, ...]] | None = field(
        default=None, compare=False
    )

    @property
    def bands(self) -> tuple[Band, ...]:
        """Its own, and then the others."""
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
        if self.probing:
            raise InputError("These modes were driven by an input. Simulate `to_state_space()` with that instead.")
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

    def to_state_space(self, channels: str | Sequence[str] = ()) -> Any:
        """The modes of a test with a known input, as a system from that input. It holds near their frequencies.

        Parameters
        ----------
        channels
            The outputs, by name or as PDC:CHANNEL. Default: all, in the order of a mode's `transfer`.

        Returns
        -------
        scipy.signal.StateSpace
            In continuous time. python-control takes it as `control.ss(model.A, model.B, model.C, model.D)`.

        Examples
        --------
        >>> from scipy.signal import lsim
        >>> probe = np.random.default_rng(0).normal(size=3000)
        >>> _, flow, _ = lsim(([20], [1, 0.4, 20]), probe, np.arange(3000) / 30)
        >>> model = analyze(np.c_[probe, flow], rate=30, input="ch1").to_state_space("ch2")
        >>> np.linalg.eigvals(model.A[:2, :2]).round(1).tolist()  # of the most energetic mode
        [(-0.2+4.5j), (-0.2-4.5j)]
        """
        return state_space(self.modes, (channels,) if isinstance(channels, str) else channels)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no way back to the samples."""
        return {name: value for name, value in vars(self).items() if name != "_clearest"} | {"_fetch_waveforms": None}
