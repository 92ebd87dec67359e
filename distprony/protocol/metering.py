"""The three rounds in which one window of ambient data is metered. The first needs no open analysis."""

from distprony.arrays import Complexes, Floats
from distprony.protocol.base import ArrayShapes, Noted, Request
from distprony.protocol.messages import Predictions, Shapes

# The points of a spectrum, from zero to the top of the band, and the Fourier coefficients that tie PDCs' phases.
SPECTRUM_POINTS, PHASE_POINTS = 100, 12
MOST_LINES, MOST_METERED_MODES = 8, 24
# A window must have this much that is neither missing nor disturbed.
SHORTEST_AMBIENT_S = 180.0


class Survey(Noted):
    """`spectrum` is that of the leading components, of unit mean. A line's `prominence` is over its surroundings."""

    channels: int
    sound_s: float
    spectrum: Floats
    line_hz: Floats
    prominence: Floats
    warnings: tuple[str, ...]


class SurveyAmbient(Request[Survey]):
    reply = Survey
    globs: tuple[str, ...]
    highest_hz: float
    start_s: float
    end_s: float

    def reply_shapes(self) -> ArrayShapes:
        return {"spectrum": (SPECTRUM_POINTS,), "line_hz": (None,), "prominence": (None,)}


class PredictAmbient(Request[Predictions]):
    """The poles of the surveyed window, with these lines taken out. They are not excited, so `excitations` holds
    each one's `estimation.lines.unsteadiness`.
    """

    reply = Predictions
    line_hz: Floats

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("poles", "errors", "shares", "excitations"), (None,))


class AmbientShapes(Shapes):
    """Each shape's phases count from its own `swings`: a few Fourier coefficients of the mode, as this PDC sees it."""

    swings: Complexes


class SendAmbientShapes(Request[AmbientShapes]):
    """A pole that does not decay stands for a line."""

    reply = AmbientShapes
    discloses = "shapes"
    poles: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return {"residues": (len(self.poles), None), "swings": (len(self.poles), PHASE_POINTS)}
