"""Options, in groups. A field is at once a Python keyword and, with dashes, a command-line flag."""

from dataclasses import dataclass

from distprony.errors import InputError
from distprony.settings.analysis import (
    AnalysisOptions,
    InputOptions,
    ProblemOptions,
    ShapeOptions,
    TrackOptions,
    WindowOptions,
)
from distprony.settings.base import flag
from distprony.settings.limits import LimitOptions
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions


@dataclass(frozen=True, kw_only=True)
class Settings(
    SiteOptions, AnalysisOptions, ShapeOptions, TrackOptions, LimitOptions, InputOptions, WindowOptions, ReadOptions
):
    """Everything that `analyze` takes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.input is None:
            return
        if not (isinstance(self.input, str) and self.input.strip()):
            raise InputError(f"--input is {self.input!r:.40}. Give the name of the channel that holds the test signal.")
        usual, given = AnalysisOptions().to_dict() | {"track": None, "reference": None}, self.to_dict()
        for name in (
            name for name in usual if name not in ("channels", "exclude", "band") and given[name] != usual[name]
        ):
            raise InputError(f"{flag(name)} is for ringdowns, and has no effect with --input. Drop one of them.")


@dataclass(frozen=True, kw_only=True)
class BenchmarkSettings(SiteOptions, ProblemOptions, WindowOptions, ReadOptions):
    """Everything that `benchmark` takes."""
