"""Options, in groups. A field is at once a Python keyword and, with dashes, a command-line flag."""

from dataclasses import dataclass

from distprony.settings.analysis import AnalysisOptions, ProblemOptions, ShapeOptions, TrackOptions, WindowOptions
from distprony.settings.limits import LimitOptions
from distprony.settings.reading import ReadOptions
from distprony.settings.sites import SiteOptions


@dataclass(frozen=True, kw_only=True)
class Settings(SiteOptions, AnalysisOptions, ShapeOptions, TrackOptions, LimitOptions, WindowOptions, ReadOptions):
    """Everything that `analyze` takes."""


@dataclass(frozen=True, kw_only=True)
class BenchmarkSettings(SiteOptions, ProblemOptions, WindowOptions, ReadOptions):
    """Everything that `benchmark` takes."""
