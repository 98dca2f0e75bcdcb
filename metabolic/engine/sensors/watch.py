"""Faults that any slow sensor can have."""

import numpy as np

from acquisition.blocks import Array, Mask
from acquisition.seconds import Level
from calibration.sensors import RangedSensor, Sensor
from metabolic.config.model import Config
from metabolic.engine.memory import LastTime, Trailing

CLIPPED_SHARE = 0.97  # outputs often stop a little short of their stated range
FLAT_S = 30  # a live input crosses a step of the converter well within this time
# An open input of a USB-6008 settles near 1.4 V.
OPEN_INPUT_VOLTS = (1.3, 1.5)
OPEN_INPUT_STEP_VOLTS = 0.15  # in 2 s: more than a supply wavers, at 3 % of a 5 V range


def top_volts(sensor: RangedSensor, config: Config) -> float:
    """The most that can be read. A logger has no such limit, but for CO₂ too low a reading is unsafe, so it holds."""
    if sensor.logged:
        return sensor.max_volts if sensor.reads.endswith("co2") else np.inf
    return min(sensor.max_volts, config.device.range_volts[1])


def is_clipped(level: Level, sensor: RangedSensor, config: Config) -> Mask:
    return level.high >= CLIPPED_SHARE * top_volts(sensor, config)


class FlatWatch:
    """A live input always carries some noise."""

    def __init__(self, sensor: Sensor) -> None:
        self._live = not sensor.logged
        self._lows, self._highs = Trailing(FLAT_S), Trailing(FLAT_S)

    def __call__(self, level: Level) -> Mask:
        return self._live & (self._highs(level.high).max(axis=1) == self._lows(level.low).min(axis=1))


class OpenInputWatch:
    """For a signal that may step by itself: whether it has sat at an open input's level since it stepped there."""

    def __init__(self) -> None:
        self._means = Trailing(3)
        self._last_jump, self._last_away = LastTime(), LastTime()

    def __call__(self, time_s: Array, level: Level) -> Mask:
        # Over two seconds, since a step in mid-second is shared between them.
        earlier, _, now = self._means(level.mean).T
        jumped_s = self._last_jump(time_s, np.abs(now - earlier) > OPEN_INPUT_STEP_VOLTS)
        away_s = self._last_away(time_s, (now < OPEN_INPUT_VOLTS[0]) | (now > OPEN_INPUT_VOLTS[1]))
        return (away_s < time_s) & (jumped_s >= np.maximum(away_s, 0))
