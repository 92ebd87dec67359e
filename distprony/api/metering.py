"""`distprony.meter`."""

from collections.abc import Callable
from dataclasses import dataclass

from distprony.ambient.sliding import run
from distprony.api.analysis import SourceArguments
from distprony.api.pdcs import pdcs_for
from distprony.api.public import public
from distprony.coordinator.engine import Engine
from distprony.result.metering import Metering
from distprony.settings.base import option
from distprony.settings.metering import MeterSettings


@dataclass(frozen=True, kw_only=True)
class MeterArguments(SourceArguments, MeterSettings):
    heading = SourceArguments.heading

    progress: Callable[[float], object] | None = option(None, "Called with the share that has been metered.")


def run_meter(arguments: MeterArguments) -> Metering:
    """Estimate the modes from load noise, in sliding windows, and follow each through time.

    Returns
    -------
    Metering
        Each window's modes and sustained lines, and each mode's track.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> root = np.exp(2 * np.pi * 0.7 * (1j - 0.05) / 10)
    >>> swing = lfilter([1], [1, -root], np.random.default_rng(0).normal(size=6000)).real
    >>> mode = meter(swing, rate=10).windows[-1].modes[0]
    >>> round(mode.frequency_hz, 1), mode.damping_ci95_percent[0] < 5 < mode.damping_ci95_percent[1]
    (0.7, True)
    """
    pdcs, settings = pdcs_for(arguments.sources, arguments)
    with pdcs.running(settings) as transport:
        found = Engine(transport, settings.quorum).run(lambda engine: run(engine, arguments, arguments.progress))
    return pdcs.finished(found, MeterSettings.taken_from(arguments), settings)


meter = public("meter", MeterArguments, run_meter)
