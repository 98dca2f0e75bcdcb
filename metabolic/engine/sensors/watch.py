"""Faults that any slow sensor can have."""

import numpy as np

from acquisition.blocks import Array, Mask
from acquisition.seconds import Level
from calibration.sensors import RangedSensor
from metabolic.engine.memory import LastTime, Trailing

CLIP_MARGIN_VOLTS = 0.02
FLAT_S = 30
JUMP_DOUBT_S = 10
# An open input of a USB-6008 settles near 1.4 V, which would pass for 0.84 % CO₂.
OPEN_INPUT_VOLTS = (1.3, 1.5)


def is_clipped(level: Level, sensor: RangedSensor) -> Mask:
    """A logger has no range of volts. For CO₂ the configured one still holds, since too low a reading is unsafe."""
    limit_volts = np.inf if sensor.logged and not sensor.reads.endswith("co2") else sensor.max_volts
    return level.high >= limit_volts - CLIP_MARGIN_VOLTS


class FlatWatch:
    """A live input always carries some noise."""

    def __init__(self, sensor: RangedSensor) -> None:
        self._live = not sensor.logged
        self._lows, self._highs = Trailing(FLAT_S), Trailing(FLAT_S)

    def __call__(self, level: Level) -> Mask:
        return self._live & (self._highs(level.high).max(axis=1) == self._lows(level.low).min(axis=1))


class JumpWatch:
    """Whether a signal has just jumped, and whether it has sat at an open input's level since it did."""

    def __init__(self, step_volts: float) -> None:
        self._step_volts, self._means = step_volts, Trailing(2)
        self._last_jump, self._last_away = LastTime(), LastTime()

    def __call__(self, time_s: Array, level: Level) -> tuple[Mask, Mask]:
        change_volts = np.diff(self._means(level.mean))[:, 0]
        jumped_s = self._last_jump(time_s, np.abs(change_volts) > self._step_volts)
        away = (level.mean < OPEN_INPUT_VOLTS[0]) | (level.mean > OPEN_INPUT_VOLTS[1])
        away_s = self._last_away(time_s, away)
        just_jumped = time_s - jumped_s < JUMP_DOUBT_S
        open_input = (away_s < time_s) & (jumped_s >= np.maximum(away_s, 0))
        return just_jumped, open_input
