"""Checks of the rig itself: drift and step response, in % gas and in kcal/h."""

from pathlib import Path
from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.session.file import is_session
from acquisition.tables import Hints
from calibration import drift
from calibration.bypass import Bypass
from calibration.drift import Drift
from calibration.response import StepResponse, fit_step
from metabolic.analysis.inputs import gas_means, open_source, open_with_config, read_bypass
from metabolic.config.model import Config
from metabolic.engine.registry import gas_sensors
from metabolic.engine.sensors.co2 import co2_sensor
from metabolic.physiology import equations

Json = dict[str, Any]


def _gas_percent(path: Path, config: Config, hints: Hints) -> dict[str, Array]:
    """Each second's % gas. O₂ is scaled so that the recording's highest five seconds are supply air."""
    source = open_source(path, config, hints)
    volts = {gas: values for gas, values in gas_means(source, config).items() if np.isfinite(values).any()}
    if source.simulated:
        notify(Kind.SIMULATED, "simulated data.", path)
    if not volts:
        raise InputError(f"{path}: holds no whole second of O2 or CO2 readings.")
    if "o2" in volts:
        air_volts = np.sort(volts["o2"][np.isfinite(volts["o2"])])[-5:].mean()
        if air_volts < 0.1:
            raise InputError(f"{path}: the O2 channel reads {air_volts:.2f} V, so its cell is unplugged or dead.")
        volts["o2"] = config.air.supply_o2_percent * volts["o2"] / air_volts
    if "co2" in volts:
        volts["co2"] = co2_sensor(config).percent(volts["co2"])
    return volts


def read_drift(paths: list[Path], config: Config, hints: Hints, apart_s: float | None) -> dict[str, Drift]:
    """From a long bypass recording, a before and after pair, or the pair stored in a session."""
    if len(paths) == 2:
        before, after = (read_bypass(path, config, hints) for path in paths)
        return _pair(before, after, config, apart_s)
    if len(paths) > 2:
        raise InputError("Drift takes one bypass recording, or two: before and after.")
    if is_session(paths[0]):
        run = open_with_config(paths[0], None)
        if (first := run.calibration("before")) and (last := run.calibration("after")):
            return _pair(first, last, run.config, apart_s)
    found = {gas: Drift.of_seconds(percent) for gas, percent in _gas_percent(paths[0], config, hints).items()}
    if any(len(minutes.percent) < 2 for minutes in found.values()):
        raise InputError(f"{paths[0]}: drift needs at least {drift.MIN_DURATION_S} s of bypass readings.")
    if "co2" in found and found["co2"].percent.max() > 0.15:
        notify(
            Kind.ASSUMED,
            f"{paths[0]}: CO2 reaches {found['co2'].percent.max():.2f} %, so this is not supply air alone.",
        )
    return found


def _pair(before: Bypass, after: Bypass, config: Config, apart_s: float | None) -> dict[str, Drift]:
    for bypass in (before, after):
        for problem in bypass.problems:
            notify(Kind.CALIBRATION, problem, bypass.source)
    if before.simulated or after.simulated:
        notify(Kind.SIMULATED, "The calibrations are of simulated data.")
    if apart_s is None and before.from_device and after.from_device and before.measured_utc and after.measured_utc:
        apart_s = (after.measured_utc - before.measured_utc).total_seconds()
    if not apart_s:
        notify(
            Kind.ASSUMED, "The time between the two calibrations is not known, so there is no trend. Give --apart-s."
        )
    changes = before.drift_percent(after, gas_sensors(config), config.air.supply_o2_percent)
    if not changes:
        raise InputError(f"{before.source} and {after.source} have no gas channel in common.")
    return {gas: Drift(np.array([0, apart_s or np.nan]), np.array([0, change])) for gas, change in changes.items()}


def judge_drift(found: dict[str, Drift], config: Config, flow_l_min: float, max_kcal_h: float) -> Json:
    per_percent = {
        "o2": 300 * flow_l_min / 100,
        "co2": equations.co2_kcal_h(flow_l_min, 1.0, config.estimates.assumed_rer),
    }
    gases = {
        gas: {
            "range_percent": minutes.range_percent,
            "range_kcal_h": minutes.range_percent * per_percent[gas],
            "trend_percent_per_h": minutes.trend_percent_h,
            "trend_kcal_h_per_h": minutes.trend_percent_h * per_percent[gas],
            "ok": minutes.range_percent * per_percent[gas] <= max_kcal_h,
        }
        for gas, minutes in found.items()
    }
    return {
        "ok": all(gas["ok"] for gas in gases.values()),
        "flow_l_min": flow_l_min,
        "max_kcal_h": max_kcal_h,
        "gases": gases,
    }


def read_steps(
    path: Path, config: Config, hints: Hints, from_s: float, to_s: float
) -> dict[str, tuple[Array, Array, StepResponse]]:
    steps, reasons = {}, []
    for gas, percent in _gas_percent(path, config, hints).items():
        time_s = np.arange(0.5, len(percent), dtype=np.float64)
        within = (time_s >= from_s) & (time_s <= to_s)
        step = fit_step(time_s[within], percent[within])
        if isinstance(step, str):
            reasons.append(f"{gas.upper()}: {step}")
        else:
            steps[gas] = time_s[within], percent[within], step
    if not steps:
        raise InputError(f"{path}: found no gas step. {'; '.join(reasons)}.")
    for reason in reasons:
        notify(Kind.LEFT_OUT, f"{reason}.", path)
    return steps


def judge_steps(steps: dict[str, StepResponse], step_at_s: float, max_lag_s: float, max_time_constant_s: float) -> Json:
    gases = {}
    for gas, step in steps.items():
        lag_s = step.onset_s - step_at_s
        if lag_s < -2:
            raise InputError(f"{gas.upper()} starts to move at {step.onset_s:.0f} s, before --step-at {step_at_s:g}.")
        gases[gas] = {
            "lag_s": lag_s,
            "time_constant_s": step.time_constant_s,
            "t90_s": lag_s + np.log(10) * step.time_constant_s,
            "step_percent": step.end - step.start,
            "ok": lag_s <= max_lag_s and step.time_constant_s <= max_time_constant_s,
        }
    limits = {"step_at_s": step_at_s, "max_lag_s": max_lag_s, "max_time_constant_s": max_time_constant_s}
    return {"ok": all(gas["ok"] for gas in gases.values()), **limits, "gases": gases}
