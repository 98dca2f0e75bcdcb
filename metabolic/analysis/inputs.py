"""Open a recording together with everything needed to interpret it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from acquisition.blocks import Array, Source
from acquisition.errors import InputError
from acquisition.seconds import second_means
from acquisition.session.file import Event, Session
from acquisition.sources import open_recording
from acquisition.sources.nidaq import NiDaq
from acquisition.tables import NO_HINTS, Hints, Quantity
from calibration import bypass
from calibration.bypass import Bypass
from calibration.control_fit import ControlFit
from calibration.rig import CheckedRig
from calibration.sensors import RangedSensor
from calibration.settings import is_json, load_json, validate
from metabolic.analysis.logged import config_for, in_volts
from metabolic.config.model import Config
from metabolic.engine.registry import HEADINGS, gas_sensors
from metabolic.engine.settings import config_of, load_config

DEFAULT_RATE_HZ = 100.0


@dataclass(frozen=True)
class Given:
    """What the user names beside a recording. Each replaces what a session holds, for this use only."""

    config: Path | None = None
    before: Path | None = None
    after: Path | None = None
    fit: Path | None = None
    rig: Path | None = None
    hints: Hints = NO_HINTS
    heart: Path | None = None
    heart_offset_s: float | None = None

    def with_files(self, config: Config) -> Config:
        if self.fit:
            config = config.with_estimates(fit=load_json(ControlFit, self.fit))
        if self.rig:
            config = config.with_estimates(rig=load_json(CheckedRig, self.rig))
        return config


NOTHING_GIVEN = Given()


@dataclass
class Recording:
    source: Source
    config: Config
    session: Session | None
    events: list[Event]

    def calibration(self, when: Literal["before", "after"]) -> Bypass | None:
        """The last one stored in the session, or else the configuration's."""
        stored = [e.data["bypass"] for e in self.events if e.kind == "calibration" and e.data["when"] == when]
        if stored and self.session:
            return validate(Bypass, stored[-1], self.session.path)
        return self.config.calibration.bypass(when)


def open_with_config(path: Path, given: Given = NOTHING_GIVEN) -> Recording:
    """A session brings its own configuration, unless another is given."""
    config = load_config(given.config)
    source = open_source(path, config, given.hints)
    session = source if isinstance(source, Session) else None
    if session and not given.config:
        config = config_of(session.header.config, path)
    return Recording(source, given.with_files(config_for(source, config)), session, session.events() if session else [])


def open_source(path: Path, config: Config, hints: Hints = NO_HINTS, more: Sequence[Quantity] = ()) -> Source:
    """`more` are channels to read besides the sensors'."""
    columns = {name: sensor.column for name, sensor in config.sensors.fitted().items() if sensor.column}
    source = open_recording(
        path, (*HEADINGS, *more), Hints({**columns, **hints.columns}, hints.units), config.device.rate_hz
    )
    return in_volts(source, config)


def open_device(config: Config) -> Source:
    device, inputs = config.device, {}
    for name, sensor in config.sensors.fitted().items():
        if not sensor.channel:
            raise InputError(f'sensors.{name} has no channel. Set one in the configuration, such as channel = "ai0".')
        if isinstance(sensor, RangedSensor) and sensor.max_volts > device.range_volts[1]:
            raise InputError(
                f"sensors.{name} gives up to {sensor.max_volts:g} V, but range_volts under [device] ends at "
                f"{device.range_volts[1]:g} V, so high readings would be cut off. Widen the range."
            )
        inputs[name] = sensor.channel if "/" in sensor.channel else f"{device.name}/{sensor.channel}"
    if not inputs or len(set(inputs.values())) < len(inputs):
        raise InputError("The configuration needs at least one sensor, and a different channel for each.")
    return NiDaq(inputs, device.rate_hz or DEFAULT_RATE_HZ, device.terminal, device.range_volts)


def gas_means(source: Source, config: Config) -> dict[str, Array]:
    """One-second means of the gas channels that the configuration has sensors for."""
    return {
        name: v for name, v in second_means(source).items() if name in ("o2", "co2") and name in config.sensors.fitted()
    }


def measured_utc(path: Path, source: Source) -> datetime:
    return (source.started or datetime.fromtimestamp(path.stat().st_mtime, UTC)).astimezone(UTC)


def read_bypass(path: Path, config: Config, hints: Hints = NO_HINTS, average_s: int = bypass.AVERAGE_S) -> Bypass:
    """A saved calibration, or one made now from a bypass recording."""
    if is_json(path):
        return load_json(Bypass, path)
    source = open_source(path, config, hints)
    result = bypass.judge(
        gas_means(source, config), gas_sensors(config), config.air.supply_o2_percent, str(path), average_s
    )
    label = f"{path.name}, simulated" if source.simulated else path.name
    about = {
        "source": label,
        "simulated": source.simulated,
        "measured_utc": measured_utc(path, source),
        "suit": config.suit.name,
    }
    return result.model_copy(update=about)


def calibration_event(
    time_s: float, when: str, calibration: Bypass, questions: Mapping[str, str] | None = None
) -> Event:
    data = {"when": when, "bypass": calibration.model_dump(mode="json")}
    return Event(time_s, "calibration", data | ({"questions": dict(questions)} if questions else {}))
