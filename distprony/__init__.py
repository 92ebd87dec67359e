"""Oscillation modes of a power grid from PMU ringdowns, with each region's samples staying at its PDC.

The names exported here are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distprony.api.analysis import analyze as analyze
    from distprony.api.benchmarking import benchmark as benchmark
    from distprony.api.comparison import compare as compare
    from distprony.api.connection import Connection as Connection, connect as connect
    from distprony.api.detection import detect as detect
    from distprony.api.inspection import Inspection as Inspection, inspect as inspect, read as read
    from distprony.api.loading import load as load
    from distprony.api.locating import locate as locate
    from distprony.api.metering import meter as meter
    from distprony.api.screening import screen as screen
    from distprony.consensus.driver import Problem as Problem
    from distprony.errors import (
        ConvergenceError as ConvergenceError,
        DistpronyError as DistpronyError,
        InputError as InputError,
        NoAnswerError as NoAnswerError,
    )
    from distprony.notes import Note as Note
    from distprony.result import Mode as Mode, Result as Result
    from distprony.result.benchmark import Benchmark as Benchmark
    from distprony.result.comparison import Comparison as Comparison
    from distprony.result.events import Detection as Detection, Event as Event
    from distprony.result.location import Location as Location
    from distprony.result.metering import Metering as Metering
    from distprony.result.screening import Screening as Screening
    from distprony.version import __version__ as __version__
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
    "api.screening": ["screen"],
    "consensus.driver": ["Problem"],
    "errors": ["ConvergenceError", "DistpronyError", "InputError", "NoAnswerError"],
    "notes": ["Note"],
    "result": ["Mode", "Result"],
    "result.benchmark": ["Benchmark"],
    "result.comparison": ["Comparison"],
    "result.events": ["Detection", "Event"],
    "result.location": ["Location"],
    "result.metering": ["Metering"],
    "result.screening": ["Screening"],
    "version": ["__version__"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)
