"""The quantities by which engineers judge a swing: each terminal's MW and Mvar, and each voltage in percent."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..signals import Channel, Record
from ..signals.angles import PERIODS
from ..units import Limit, converted, limit_of
from .pairing import pair, places_of
from .scaling import KV, scaled

BASE_MVA = 100.0
# A voltage has a level to take a percentage of if its least is this share of its greatest, at most times.
STEADY = 0.5


class Quantities:
    """Appends those quantities to the samples of a record, wherever its units are known.

    `channels` are the record's own and then the appended ones, and `limits` has each one's limit, or NaN for an unknown
    unit. A channel that is judged by another quantity has no limit, unless one was given in its unit.
    `currents` names the current behind each power.
    """

    def __init__(self, record: Record, opening: Floats, given: Sequence[Limit]) -> None:
        channels = record.channels
        terminals = pair(channels).terminals if any(channel.kind == "current_angle" for channel in channels) else []
        known = [
            own for own in terminals if not own.is_power and all(channels[k].unit for k in (*own.voltage, *own.flow))
        ]
        self._terminals = scaled(record, known, (), BASE_MVA)[0] if known else []
        self._radians = np.array([2 * np.pi / PERIODS.get(channel.unit, 360.0) for channel in channels])
        self._apart: Floats = np.zeros(len(self._terminals))
        volts = [k for k, channel in enumerate(channels) if channel.kind == "voltage" and channel.unit in KV]
        low, high = np.quantile(np.nan_to_num(opening[:, volts], nan=np.inf), [0.1, 0.5], axis=0, method="lower")
        places = places_of([channels[k] for k in volts])
        is_level = np.array([place.phase not in ("0", "2") for place in places], bool) & (low >= STEADY * abs(high))
        self._volts = np.array(volts, int)[is_level]
        self.channels = [
            *channels,
            *(Channel(f"{own.name} P", "active_power", "MW") for own in self._terminals),
            *(Channel(f"{own.name} Q", "reactive_power", "Mvar") for own in self._terminals),
            *(Channel(channels[k].name, "voltage", "%") for k in self._volts),
        ]
        self.currents = {f"{own.name} {part}": channels[own.flow[0]].name for own in self._terminals for part in "PQ"}
        self.limits = np.array([limit_of(channel.kind, channel.unit, given) for channel in self.channels], float)
        units = {converted(limit.unit)[0] for limit in given}
        # The frequency of a wave is its angle's slope, which makes a large swing of any fast ripple.
        slopes = [k for k, channel in enumerate(channels) if record.nominal_hz and channel.kind == "frequency"]
        for k in [*self._volts, *slopes, *(own.flow[0] for own in self._terminals)]:
            self.limits[k] *= converted(channels[k].unit)[0] in units

    def appended(self, samples: Floats) -> Floats:
        """Return consecutive samples x channels with the further quantities.

        A lost clock takes the angles and changes no power, so their last difference then stands.
        """
        if len(self.channels) == samples.shape[1]:
            return samples
        volts, angle, amps, current_angle = (
            np.array([(*own.voltage, *own.flow) for own in self._terminals], int).reshape(-1, 4).T
        )
        apart = np.vstack(
            [
                self._apart,
                samples[:, angle] * self._radians[angle] - samples[:, current_angle] * self._radians[current_angle],
            ]
        )
        last = np.maximum.accumulate(np.arange(len(apart))[:, None] * np.isfinite(apart), axis=0)
        apart = np.take_along_axis(apart, last, axis=0)[1:]
        self._apart = apart[-1]
        mva = samples[:, volts] * samples[:, amps] * [own.factors[0] for own in self._terminals]
        percent = 100 * np.log(np.where(samples[:, self._volts] > 0, samples[:, self._volts], np.nan))
        return np.hstack([samples, mva * np.cos(apart), mva * np.sin(apart), percent])
