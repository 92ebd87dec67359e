"""Power against time and frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distprony.report.plots.style import finish

RANGE_DB = 30.0


def spectrogram(
    ax: Any, times_s: Sequence[float], spectra_db: Sequence[Sequence[float]], highest_hz: float, lowest_hz: float = 0.0
) -> None:
    """The times are evenly spaced, and an empty spectrum is a gap."""
    points = max(map(len, spectra_db), default=0)
    if not points:
        return
    image = np.array([spectrum or [np.nan] * points for spectrum in spectra_db]).T
    half = (times_s[1] - times_s[0]) / 2 if len(times_s) > 1 else 30.0
    top = np.nanmax(image)
    low = max(top - RANGE_DB, np.nanmin(image))
    extent = times_s[0] - half, times_s[-1] + half, lowest_hz, highest_hz
    shown = ax.imshow(
        image, "Greys", aspect="auto", origin="lower", extent=extent, vmin=low, vmax=top + (top - low) / 3
    )
    ax.figure.colorbar(shown, ax=ax, label="Power, dB", pad=0.01)
    finish(ax, "Time, s", "Frequency, Hz")
    ax.grid(False)
