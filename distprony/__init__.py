"""Oscillation modes of a power grid from PMU ringdowns, with each region's samples staying at its PDC.

The names exported here are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distprony.api.analysis import analyze
    from distprony.api.detection import detect
    from distprony.api.inspection import Inspection, inspect
    from distprony.api.loading import load
    from distprony.errors import ConvergenceError, DistpronyError, InputError, NoAnswerError
    from distprony.notes import Note
    from distprony.result import Mode, Result
    from distprony.result.events import Detection, Event
    from distprony.version import __version__
else:
    # On first use, so that the program can take an interrupt before numpy loads, and a PDC loads only its own part.
    def __getattr__(name: str) -> object:
        for home in _HOMES if name in __all__ else ():
            if name in vars(module := import_module(f"distprony.{home}")):
                return globals().setdefault(name, vars(module)[name])
        raise AttributeError(f"module 'distprony' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


_HOMES = (
    "version",
    "errors",
    "notes",
    "result",
    "result.events",
    "api.analysis",
    "api.detection",
    "api.inspection",
    "api.loading",
)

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
