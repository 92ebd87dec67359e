"""The three rounds in which one window of ambient data is metered. The first needs no open analysis."""

from distprony.arrays import Complexes, Floats
from distprony.notes import Note
from distprony.protocol.base import ArrayShapes, Reply, Request, Selection
from distprony.protocol.messages import Residues

# The points of a spectrum, from zero to the top of the band, and the Fourier coefficients that tie PDCs' phases.
SPECTRUM_POINTS, PHASE_POINTS = 100, 12
MOST_LINES, MOST_METERED_MODES = 8, 24
# A window must have this much that is neither missing nor disturbed.
SHORTEST_AMBIENT_S = 180.0


class Survey(Reply):
    """`spectrum` is that of the leading components, of unit mean. A line's `prominence` is over its surroundings."""

    channels: int
    sound_s: float
    spectrum: Floats
    line_hz: Floats
    prominence: Floats
    notes: tuple[Note, ...]


class SurveyAmbient(Request[Survey]):
    discloses = "coefficients"
    selection: Selection
    highest_hz: float
    start_s: float
    end_s: float

    def reply_shapes(self) -> ArrayShapes:
        return {"spectrum": (SPECTRUM_POINTS,), "line_hz": (None,), "prominence": (None,)}


class AmbientPoles(Reply):
    """As in `Predictions`, with each pole's `estimation.lines.unsteadiness`."""

    counts: tuple[int, ...]
    poles: Complexes
    errors: Complexes
    shares: Floats
    unsteadiness: Floats


class PredictAmbient(Request[AmbientPoles]):
    """The poles of the surveyed window, with these lines taken out."""

    discloses = "coefficients"
    line_hz: Floats

    def reply_shapes(self) -> ArrayShapes:
        return dict.fromkeys(("poles", "errors", "shares", "unsteadiness"), (None,))


class AmbientShapes(Reply):
    """Each shape's phases count from its own `swings`: a few Fourier coefficients of the mode, as this PDC sees it."""

    residues: Residues
    swings: Complexes


class SendAmbientShapes(Request[AmbientShapes]):
    """A pole that does not decay stands for a line."""

    discloses = "shapes"
    poles: Complexes

    def reply_shapes(self) -> ArrayShapes:
        return {"residues.values": (len(self.poles), None), "swings": (len(self.poles), PHASE_POINTS)}
