"""Oscillation modes of a power grid from PMU ringdowns, with each region's samples staying at its PDC.

The names exported here are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distprony.api.analysis import analyze
    from distprony.api.benchmarking import benchmark
    from distprony.api.comparison import compare
    from distprony.api.connection import Connection, connect
    from distprony.api.detection import detect
    from distprony.api.inspection import Inspection, inspect, read
    from distprony.api.loading import load
    from distprony.api.locating import locate
    from distprony.api.metering import meter
    from distprony.consensus.driver import Problem
    from distprony.errors import ConvergenceError, DistpronyError, InputError, NoAnswerError
    from distprony.notes import Note
    from distprony.result import Mode, Result
    from distprony.result.benchmark import Benchmark
    from distprony.result.comparison import Comparison
    from distprony.result.events import Detection, Event
    from distprony.result.location import Location
    from distprony.result.metering import Metering
    from distprony.version import __version__
else:
    # On first use, so that the program can take an interrupt before numpy loads, and a PDC loads only its own part.
    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"distprony.{home}"), name))
        raise AttributeError(f"module 'distprony' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


_HOMES = {
    "api.analysis": ["analyze"],
    "api.benchmarking": ["benchmark"],
    "api.comparison": ["compare"],
    "api.connection": ["Connection", "connect"],
    "api.detection": ["detect"],
    "api.inspection": ["Inspection", "inspect", "read"],
    "api.loading": ["load"],
    "api.locating": ["locate"],
    "api.metering": ["meter"],
    "consensus.driver": ["Problem"],
    "errors": ["ConvergenceError", "DistpronyError", "InputError", "NoAnswerError"],
    "notes": ["Note"],
    "result": ["Mode", "Result"],
    "result.benchmark": ["Benchmark"],
    "result.comparison": ["Comparison"],
    "result.events": ["Detection", "Event"],
    "result.location": ["Location"],
    "result.metering": ["Metering"],
    "version": ["__version__"],
}

__all__ = [
    "Benchmark",
    "Comparison",
    "Connection",
    "ConvergenceError",
    "Detection",
    "DistpronyError",
    "Event",
    "InputError",
    "Inspection",
    "Location",
    "Metering",
    "Mode",
    "NoAnswerError",
    "Note",
    "Problem",
    "Result",
    "__version__",
    "analyze",
    "benchmark",
    "compare",
    "connect",
    "detect",
    "inspect",
    "load",
    "locate",
    "meter",
    "read",
]
