"""The whole configuration: the common tables, and those that sensors and estimates bring."""

from pathlib import Path
from typing import Any

from pydantic import create_model, field_validator

from acquisition.notices import Kind, notify
from calibration.settings import validate
from metabolic.config.load import read_values
from metabolic.config.model import THESIS_WIRING, Config, Estimates, Sensors
from metabolic.engine.registry import ESTIMATES, SENSORS

HEADLINES = tuple(name for name, estimate in ESTIMATES.items() if not estimate.cross_check)


class _Estimates(Estimates):
    @field_validator("headline")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and name not in HEADLINES:
            raise ValueError(f"it should be one of {', '.join(HEADLINES)}")
        return name


def _whole_model() -> type[Config]:
    sensor_tables: dict[str, Any] = {kind.name: (kind.settings | None, None) for kind in SENSORS}
    sensors = create_model("Sensors", __base__=Sensors, **sensor_tables)
    tables: dict[str, Any] = {
        "sensors": (sensors, sensors.model_validate(THESIS_WIRING)),
        "estimates": (_Estimates, _Estimates()),
    }
    for estimate in ESTIMATES.values():
        tables |= {name: (model, model()) for name, model in estimate.settings.items()}
    return create_model("Config", __base__=Config, **tables)


_MODEL = _whole_model()
DEFAULT_CONFIG = _MODEL()


def config_of(values: object, where: object = "configuration") -> Config:
    return validate(_MODEL, values, where)


def load_config(path: Path | None) -> Config:
    """From TOML or the thesis's parameter sheet; with no file, the defaults."""
    if path is None:
        return DEFAULT_CONFIG
    config = config_of(read_values(path), path)
    if config.flow.unit == "slpm" and "temperature_c" not in config.flow.model_fields_set:
        text = (
            "slpm is taken at 70 °F, but many meters mean 0 °C, which is 8 % more gas. Set temperature_c under [flow]."
        )
        notify(Kind.ASSUMED, text, path)
    return config
