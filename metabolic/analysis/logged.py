"""Logs in their instruments' own units, brought to the volts that sessions and the engine work in."""

from collections.abc import Iterator

import numpy as np

from acquisition.blocks import Block, Source
from acquisition.notices import Kind, notify
from calibration.sensors import Sensor
from metabolic.config.model import Config
from metabolic.engine.registry import OWN_UNITS, SENSORS, sensors_present
from metabolic.engine.sensors.co2 import Co2Sensor


class AsVolts(Source):
    def __init__(self, source: Source, config: Config) -> None:
        self._source, self._config = source, config
        self.format, self.rate_hz = source.format, source.rate_hz
        self.started, self.simulated = source.started, source.simulated
        self.origin_s, self.held_samples = source.origin_s, source.held_samples
        self._own = {index: OWN_UNITS[name] for index, name in enumerate(source.channels) if name in OWN_UNITS}
        self.converted = {str(own.heading.instead_of) for own in self._own.values()}
        self.channels = tuple(_in_volts(name) for name in source.channels)
        self.logged = frozenset(self.converted | {_in_volts(name) for name in source.logged})

    def blocks(self) -> Iterator[Block]:
        for block in self._source.blocks():
            volts = np.array(block.volts)
            for index, own in self._own.items():
                volts[:, index] = own.volts(self._config, volts[:, index])
            yield Block(block.start, volts)


def _in_volts(channel: str) -> str:
    return str(OWN_UNITS[channel].heading.instead_of) if channel in OWN_UNITS else channel


def in_volts(source: Source, config: Config) -> Source:
    return AsVolts(source, config) if set(source.channels) & set(OWN_UNITS) else source


def config_for(source: Source, config: Config) -> Config:
    """Mark the sensors that a logger wrote. A column in its own units needs no scale, so it needs no table either."""
    converted = source.converted if isinstance(source, AsVolts) else set()
    fitted = config.sensors.fitted()
    tables: dict[str, Sensor | None] = {}
    for kind in SENSORS:
        reading, sensor = kind.settings.reads, config.sensors.get(kind.settings)
        if reading in converted and reading not in fitted and kind.own_units:
            sensor = kind.own_units.default if isinstance(kind.own_units.default, kind.settings) else None
        if sensor and reading in source.logged:
            tables[kind.name] = sensor.model_copy(update={"logged": True})
    if "co2" in converted and isinstance(co2 := tables.get("co2"), Co2Sensor) and co2.pressure_compensated is None:
        tables["co2"] = co2.model_copy(update={"pressure_compensated": True})
        if not config.air.pressure_is_assumed:
            text = "CO2 is logged in its own unit, so it is taken to be corrected for air pressure already."
            notify(Kind.ASSUMED, f"{text} If it is not, set pressure_compensated = false under [sensors.co2].")
    if not tables:
        return config
    if not config.lists_sensors:  # the thesis's wiring stood in, and this rig may have less
        present = sensors_present(config, source.channels)
        tables |= {name: None for name in fitted if name not in present}
    return config.model_copy(update={"sensors": config.sensors.model_copy(update=tables)})
