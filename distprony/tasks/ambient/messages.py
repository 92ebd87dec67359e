"""The four rounds in which one window of ambient data is metered. The first needs no open analysis."""

import math

from ...arrays import Complexes, Floats, Interval
from ...bands import USUAL_BAND_HZ, cycle_of
from ...notes import Notes
from ...protocol import ArrayShapes, Reply, Request, Residues, Selection, uneven
from ..ringdown.messages import Autoregressions

# The points of a spectrum, from zero to the top of the band, and the Fourier coefficients that tie PDCs' phases.
SPECTRUM_POINTS, PHASE_POINTS = 100, 12
MOST_LINES, MOST_METERED_MODES = 8, 24


def shortest_ambient_s(band_hz: Interval) -> float:
    """Return how many seconds of a window must be neither missing nor disturbed."""
    return 180.0 * min(cycle_of(band_hz, math.inf), 1)


class Survey(Reply):
    """A PDC's summary of one window: how much of it is usable, its spectrum and its spectral lines.

    `sound_s` is the time that is neither missing nor disturbed. `spectrum` is that of the leading components, scaled to
    a mean of one. A line's `prominence` is its power over that of the bins around it. For the window's last `silent_s`,
    the channels were missing or frozen.
    """

    channels: int
    sound_s: float
    spectrum: Floats
    line_hz: Floats
    prominence: Floats
    notes: Notes
    silent_s: float = 0.0

    non_negative = ("spectrum", "sound_s")

    def flaw(self) -> str | None:
        are_lines = len(self.line_hz) == len(self.prominence) <= MOST_LINES and (self.line_hz > 0).all()
        return None if are_lines else "its lines are not a few frequencies, each with its prominence"


class SurveyAmbient(Request[Survey]):
    """Clean and survey a window, whose times are on the PDC's own axis. Later requests refer to it."""

    discloses = "coefficients"
    selection: Selection
    highest_hz: float
    start_s: float
    end_s: float
    lowest_hz: float = USUAL_BAND_HZ[0]

    def reply_shapes(self) -> ArrayShapes:
        return {"spectrum": (SPECTRUM_POINTS,), "line_hz": (None,), "prominence": (None,)}


class PredictAmbient(Request[Autoregressions]):
    """Fit autoregressions to the surveyed window, with these spectral lines taken out."""

    discloses = "coefficients"
    line_hz: Floats


class Resonances(Reply):
    """The resonance near each requested pole, with an entry of each array for each.

    `poles` and their standard `errors` are in 1/s. `significance` is twice the log-likelihood ratio against the
    background alone. `randomness` is the lesser of the two figures of `peaks.variation`.
    """

    poles: Complexes
    errors: Complexes
    significance: Floats
    randomness: Floats

    non_negative = ("significance", "randomness")

    def flaw(self) -> str | None:
        return None if ((self.poles.real < 0) & (self.poles.imag > 0)).all() else "its resonances do not decay"


class FitResonances(Request[Resonances]):
    """Fit a resonance to the spectral peak nearest to each pole, with the lines taken out."""

    discloses = "coefficients"
    poles: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("poles", "errors", "significance", "randomness"), self.poles.shape)


class AmbientShapes(Reply):
    """The shapes of the requested poles in one PDC's channels.

    `swings` is poles x `PHASE_POINTS`, and holds a few Fourier coefficients of each mode as this PDC sees it. A shape's
    phases count from its own row of them.
    """

    residues: Residues
    swings: Complexes

    def flaw(self) -> str | None:
        return uneven(*self.residues.lengths)


class SendAmbientShapes(Request[AmbientShapes]):
    """Send the shapes of these poles. A pole that does not decay stands for a spectral line."""

    discloses = "shapes"
    poles: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return {"residues.values": (len(self.poles), None), "swings": (len(self.poles), PHASE_POINTS)}
