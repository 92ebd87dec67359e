"""Oscillation modes of a power grid from PMU ringdowns, with each region's samples staying at its PDC.

The names exported here are the public interface; every submodule is internal.
"""

from distprony.api import analyze, detect, load
from distprony.api.inspection import Inspection, inspect
from distprony.errors import ConvergenceError, DistpronyError, InputError, NoAnswerError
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
    "Result",
    "__version__",
    "analyze",
    "detect",
    "inspect",
    "load",
]
