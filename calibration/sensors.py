"""The shapes that sensor models share. Each actual sensor is a module of `metabolic.engine.sensors`.

A sensor's *signal* is what is recorded of it: volts, or the reading itself where an instrument or a logger gives that.
"""

from abc import abstractmethod
from typing import Any, ClassVar, Self, TypeVar

from pydantic import model_validator

from acquisition.blocks import Array
from acquisition.tables.vocabulary import VOLTS, squash
from calibration.validation import Number, Positive, Settings

Values = TypeVar("Values", float, Array)


class Sensor(Settings):
    reads: ClassVar[str]
    """The name of its reading, and of its channel of volts."""
    channel: str | None = None
    """The NI device's input, such as "ai0"."""
    instrument: str | None = None
    """Or the instrument that gives it, with the `field` and its `unit` where the driver does not know them."""
    field: str | None = None
    unit: str | None = None
    column: str | None = None
    """Its heading in a recording, where that is not one we know."""
    logged: bool = False
    """Its values come from a logger. Reading a log sets this."""
    in_own_unit: bool = False
    """Its signal is the reading itself. Reading a log, or naming an instrument, sets this."""

    @property
    def is_wired(self) -> bool:
        """We sample its cable ourselves, so it has noise and sudden steps to be judged by."""
        return not (self.logged or self.instrument)

    @model_validator(mode="before")
    @classmethod
    def _given_readings_need_no_scale(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        if values.get("instrument") and squash(str(values.get("unit"))) not in VOLTS:
            values = {"in_own_unit": True} | values
        if values.get("in_own_unit"):
            scales = [
                key for key, field in cls.model_fields.items() if key.endswith("_per_volt") and field.is_required()
            ]
            values = dict.fromkeys(scales, 1) | values
        return values

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.channel and self.instrument:
            raise ValueError("give a channel or an instrument, not both")
        if (self.field or self.unit) and not self.instrument:
            raise ValueError("field and unit are those of an instrument, so name one")
        return self


class RangedSensor(Sensor):
    max_volts: Positive = 5.0


class LinearSensor(RangedSensor):
    zero_volts: Number = 0.0

    def reading(self, signal: Values, per_volt: float) -> Values:
        return signal if self.in_own_unit else (signal - self.zero_volts) * per_volt


class PercentSensor(LinearSensor):
    percent_per_volt: Positive

    def percent(self, signal: Values) -> Values:
        return self.reading(signal, self.percent_per_volt)

    def signal(self, percent: Values) -> Values:
        return percent if self.in_own_unit else percent / self.percent_per_volt + self.zero_volts


class GasSensor(RangedSensor):
    """A sensor that a bypass calibrates."""

    @abstractmethod
    def signal(self, percent: Values) -> Values:
        """What a typical sensor of this kind would give."""

    @abstractmethod
    def gas_percent(self, signal: Values, bypass_signal: Values, supply_o2_percent: float) -> Values:
        """What `signal` stands for, given what the sensor reads in supply gas."""

    @abstractmethod
    def bypass_problem(self, bypass_signal: float, supply_o2_percent: float) -> str | None:
        """Why this cannot be a sound sensor in supply gas."""
