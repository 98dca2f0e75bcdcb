"""The water of a liquid cooling garment: its temperature going in and coming out, and its flow."""

from functools import partial
from typing import ClassVar

import numpy as np

from acquisition.tables.vocabulary import L_MIN, VOLTS, Quantity, units
from calibration.sensors import LinearSensor
from calibration.validation import Positive
from metabolic.engine.parts import Batch, Flag, SensorKind, Setup, Step
from metabolic.engine.sensors.signal_faults import is_clipped


class _WaterSensor(LinearSensor):
    possible: ClassVar[tuple[float, float]]

    @property
    def per_volt(self) -> float:
        raise NotImplementedError


class _Thermometer(_WaterSensor):
    """`zero_volts` is its output at 0 °C."""

    possible = (0.5, 45)
    celsius_per_volt: Positive

    @property
    def per_volt(self) -> float:
        return self.celsius_per_volt


class InletThermometer(_Thermometer):
    reads = "water_in"


class OutletThermometer(_Thermometer):
    reads = "water_out"


class WaterMeter(_WaterSensor):
    reads = "water_flow"
    possible = (0.05, 20)
    l_min_per_volt: Positive

    @property
    def per_volt(self) -> float:
        return self.l_min_per_volt


class _Reader(Step):
    def __init__(self, kind: type[_WaterSensor], column: str, setup: Setup) -> None:
        super().__init__(setup)
        self._sensor, self._column = self.config.sensors.need(kind), column

    def __call__(self, batch: Batch) -> None:
        sensor = self._sensor
        level = batch.level(sensor.reads)
        values = sensor.reading(level.mean, sensor.per_volt)
        lowest, highest = sensor.possible
        fault = (values < lowest) | (values > highest) | is_clipped(level, sensor, self.config)
        batch.columns[self._column] = np.where(fault, np.nan, values)
        batch.flags[f"{sensor.reads}_fault"] = fault


def _kind(settings: type[_WaterSensor], label: str, column: str, aliases: str) -> SensorKind:
    own_units = L_MIN if settings is WaterMeter else units(c_degc_celsius=1)
    return SensorKind(
        name=settings.reads,
        label=label,
        settings=settings,
        headings=(Quantity(settings.reads, aliases, VOLTS),),
        in_own_unit=Quantity(column, aliases, own_units, largest=60, instead_of=settings.reads),
        columns={column: (settings.reads,)},
        checked_for=("blank", "open_input" if settings is WaterMeter else "jump", "frozen"),  # a pump can step
        failure_alarm="advisory",
        reader=partial(_Reader, settings, column),
        flags=(
            Flag(
                f"{settings.reads}_fault",
                f"{label} is out of range",
                "Check its sensor and the pump",
                (settings.reads,),
                "advisory",
            ),
        ),
    )


SENSORS = (
    _kind(InletThermometer, "Cooling water's inlet temperature", "water_in_c", "waterin lcgin"),
    _kind(OutletThermometer, "Cooling water's outlet temperature", "water_out_c", "waterout lcgout"),
    _kind(WaterMeter, "Cooling water's flow", "water_l_min", "waterflow lcgflow"),
)
