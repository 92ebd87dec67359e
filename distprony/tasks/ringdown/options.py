"""The options of `analyze`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from ...errors import InputError
from ...settings import FilePath, Options, flag, name_of, option, positive_option
from ...settings.reading import ReadOptions
from ...settings.shared import AlarmOptions, ChannelOptions, Instant, LimitOptions
from ...settings.sites import SiteOptions
from ...units import Kind

Method = Literal["admm", "consensus", "fusion", "centralized"]
# A generator, which is given a `distprony.Problem`.
OwnMethod = Callable[[Any], Iterator[Any]]
Estimator = Literal["ml", "fb", "prony"]


class WindowOptions(Options):
    """The window to fit."""

    start: Instant | None = option(None, "Seconds or an ISO time. Default: after the largest disturbance.", "T")
    end: Instant | None = option(None, "Seconds or an ISO time. Default: 20 s after the start, in the usual band.", "T")


class TrackOptions(Options):
    """The sliding windows that follow the modes through the ringdown."""

    heading = "Sliding windows"

    track: float | None = positive_option(
        None, "Also follow the modes from start to end, in windows this long.", "SECONDS"
    )
    track_step: float | None = positive_option(None, "Between those windows. Default: a quarter of one.", "SECONDS")

    def _check(self) -> None:
        self._check_needs("track_step", self.track is not None, "--track")


class ShapeOptions(Options):
    """How shapes are referred, and what the plots show."""

    heading = "Shapes and plots"

    reference: str | None = option(None, "Give shapes and plots of this channel's kind relative to it.", "CHANNEL")
    compass: Kind | None = option(None, "The kind of channel that compasses show. Default: the most telling.", "KIND")
    draw: str | Sequence[str] | None = option(None, "Also draw these channels against their fit; repeatable.", "GLOB")

    def _check(self) -> None:
        if self.compass is not None:
            self._check_choice("compass", Kind)


class InputOptions(Options):
    """The known input of a probing test."""

    input: str | None = option(
        None, "The channel that holds a test's known signal. The whole record is then fitted.", "CHANNEL"
    )


class ProblemOptions(ChannelOptions):
    """The options of a fit that are the same for every method."""

    heading = "The method"

    analysis_rate: float | None = positive_option(None, "Rate to fit at. Default: to suit the band.", "HZ")
    order: int | None = positive_option(None, "Order of the polynomials. Default: to suit the window.", "L")
    raw: bool = option(False, "No conditioning and no weighting.")
    weights: Sequence[Sequence[float]] | FilePath | None = option(None, "Row-stochastic matrix for consensus.", "FILE")
    max_rounds: int | None = positive_option(None, "Most rounds to spend on agreeing.", "N")
    rounds: int | None = positive_option(None, "Stop after exactly this many, and report what the PDCs then have.", "N")
    tolerance: float | None = positive_option(None, "Relative residual that counts as agreed.")

    def _check(self) -> None:
        if self.rounds and self.max_rounds:
            raise InputError("--rounds contradicts --max-rounds. Drop one of them.")


class AnalysisOptions(ProblemOptions):
    """The options of a fit, which `detect` and the monitor take too."""

    method: Method | OwnMethod = option("admm", "How PDCs agree on the polynomial.", flag_type=Method)
    plain: bool = option(False, "The iteration as published, unaccelerated.")
    step: float | None = positive_option(None, "Step of plain consensus. Default: from the bound.")
    penalty: float | None = positive_option(None, "ADMM's penalty. Default: from the data.")
    iterates: bool = option(False, "Keep each PDC's coefficients at every round.")
    estimator: Estimator | None = option(None, "How roots become modes. Default: ml, or fb for your own method.")
    curvature_penalty: float | None = option(None, "Weight of Menezes' penalty, for ml. Default: 0.", "NU")
    frequency_tolerance: float = positive_option(
        0.05, "For associating poles in the usual band. It scales with the band.", "HZ"
    )
    damping_tolerance: float = positive_option(10.0, "For associating poles.", "PERCENT")

    def _check(self) -> None:
        if not callable(self.method):
            self._check_choice("method", Method)
        if self.estimator is not None:
            self._check_choice("estimator", Estimator)
        self._check_needs("rounds", self.method not in ("fusion", "centralized"), "a --method that iterates")
        self._check_needs("weights", self.method == "consensus" or callable(self.method), "--method consensus")
        self._check_needs("step", self.method == "consensus" and self.plain, "--method consensus --plain")
        self._check_needs("penalty", self.method == "admm", "--method admm")
        self._check_needs("curvature_penalty", self.used_estimator == "ml", "--estimator ml")
        if self.curvature_penalty != 0:
            self._check_positive("curvature_penalty")

    @property
    def used_estimator(self) -> Estimator:
        """The estimator. A user's own method is judged by its own roots, which the likelihood would mend."""
        return self.estimator or ("fb" if callable(self.method) else "ml")

    @property
    def method_name(self) -> str:
        """The method's name, also for one of the user's own."""
        return name_of(self.method)


class Settings(
    SiteOptions,
    AnalysisOptions,
    ShapeOptions,
    TrackOptions,
    LimitOptions,
    AlarmOptions,
    InputOptions,
    WindowOptions,
    ReadOptions,
):
    """Everything that `analyze` takes."""

    def _check(self) -> None:
        if self.input is None:
            return
        if not (isinstance(self.input, str) and self.input.strip()):
            raise InputError(f"--input is {self.input!r:.40}. Give the name of the channel that holds the test signal.")
        of_ringdowns = {*vars(AnalysisOptions()), "track", "reference"} - {"channels", "exclude", "band"}
        for name in self.given():
            if name in of_ringdowns:
                raise InputError(f"{flag(name)} is for ringdowns, and has no effect with --input. Drop one of them.")

    def settled(self, holds_samples: bool, read_matrix: Callable[[Path], Any]) -> Self:
        """Read the file of weights, and keep the PDCs of a centralized analysis in this process."""
        if isinstance(self.weights, str | PathLike):
            return replace(self, weights=read_matrix(Path(self.weights)))
        if self.method != "centralized":
            return self
        if not holds_samples:
            raise InputError("--method centralized needs all samples here. --method fusion gives the same answer.")
        return replace(self, backend="local", address=None, token=None)
