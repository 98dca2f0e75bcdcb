"""The shapes that sensor models share. Each actual sensor is a module of `metabolic.engine.sensors`."""

from abc import abstractmethod
from typing import ClassVar, TypeVar

from acquisition.blocks import Array
from calibration.settings import Number, Positive, Settings

Volts = TypeVar("Volts", float, Array)


class Sensor(Settings):
    reads: ClassVar[str]
    """The name of its channel in sessions and recordings."""
    channel: str | None = None
    """The device's input, such as "ai0"."""
    column: str | None = None
    """Its heading in a recording, where that is not one we know."""
    logged: bool = False
    """Its values come from a logger, so it has no cable or noise to be judged by. Reading a log sets this."""


class RangedSensor(Sensor):
    max_volts: Positive = 5.0


class PercentSensor(RangedSensor):
    percent_per_volt: Positive
    zero_volts: Number = 0.0

    def percent(self, volts: Volts) -> Volts:
        return (volts - self.zero_volts) * self.percent_per_volt

    def volts(self, percent: Volts) -> Volts:
        return percent / self.percent_per_volt + self.zero_volts


class GasSensor(RangedSensor):
    """A sensor that a bypass calibrates."""

    @abstractmethod
    def gas_percent(self, volts: Volts, bypass_volts: Volts, supply_o2_percent: float) -> Volts:
        """What `volts` stands for, given what the sensor reads in supply gas."""

    @abstractmethod
    def bypass_problem(self, bypass_volts: float, supply_o2_percent: float) -> str | None:
        """Why this cannot be a sound sensor in supply gas."""
