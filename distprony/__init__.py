"""Oscillation modes of a power grid from PMU ringdowns, with each region's samples staying at its PDC.

The names exported here are the public interface; every submodule is internal.
"""

from distprony.api.analysis import analyze
from distprony.api.detection import detect
from distprony.api.inspection import Inspection, inspect
from distprony.api.loading import load
from distprony.errors import ConvergenceError, DistpronyError, InputError, NoAnswerError
from distprony.notes import Note
from distprony.result import Mode, Result
from distprony.result.events import Detection, Event
from distprony.version import __version__

__all__ = [
    "ConvergenceError",
    "Detection",
    "DistpronyError",
    "Event",
    "InputError",
    "Inspection",
    "Mode",
    "NoAnswerError",
    "Note",
    "Result",
    "__version__",
    "analyze",
    "detect",
    "inspect",
    "load",
]
