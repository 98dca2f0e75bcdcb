"""Sensor models. The defaults are the hardware of Kościelniak (2007), §4.1."""

from typing import Literal, TypeVar

from pydantic import Field

from acquisition.blocks import Array
from calibration.settings import Number, Positive, Settings

Volts = TypeVar("Volts", float, Array)


class Sensor(Settings):
    channel: str | None = None
    """The device's input, such as "ai0"."""
    column: str | None = None
    """Its heading in a recording, where that is not one we know."""


class O2Sensor(Sensor):
    """A galvanic cell: zero at 0 V and proportional, so one reading of air calibrates it."""

    air_volts: tuple[Positive, Positive] = (2.7, 3.8)
    max_volts: Positive = 5.0
    accuracy_percent: Positive = 1.0


class PercentSensor(Sensor):
    percent_per_volt: Positive
    zero_volts: Number = 0.0
    max_volts: Positive = 5.0

    def percent(self, volts: Volts) -> Volts:
        return (volts - self.zero_volts) * self.percent_per_volt

    def volts(self, percent: Volts) -> Volts:
        return percent / self.percent_per_volt + self.zero_volts


class Co2Sensor(PercentSensor):
    percent_per_volt: Positive = 0.6
    accuracy_percent: Positive = 0.02
    accuracy_of_reading: Number = Field(0.02, ge=0, lt=1)


class HumiditySensor(PercentSensor):
    percent_per_volt: Positive = 20.0


class FlowSensor(Sensor):
    """Reads in the unit of the [flow] table."""

    flow_per_volt: Positive = 2.0
    zero_volts: Number = 0.0
    max_volts: Positive = 5.0

    def flow(self, volts: Array) -> Array:
        return (volts - self.zero_volts) * self.flow_per_volt


class HeartSensor(Sensor):
    kind: Literal["pulse", "ecg", "ppg"] = "pulse"
    threshold_volts: Number = 1.5
    min_pulse_s: Number = Field(0.04, gt=0, le=0.2)


class Sensors(Settings):
    o2: O2Sensor | None = None
    co2: Co2Sensor | None = None
    heart: HeartSensor | None = None
    flow: FlowSensor | None = None
    humidity: HumiditySensor | None = None
    mouth_co2: PercentSensor | None = None

    def fitted(self) -> dict[str, Sensor]:
        return {name: sensor for name, sensor in self if sensor is not None}


THESIS_SENSORS = Sensors(o2=O2Sensor(channel="ai0"), co2=Co2Sensor(channel="ai1"), heart=HeartSensor(channel="ai2"))
