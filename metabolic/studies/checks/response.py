"""Lag and time constant, from one step of gas."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import Hints
from calibration.response import StepResponse, fit_step
from metabolic.config.model import Config
from metabolic.studies.checks.gas import gas_percent
from metabolic.studies.spans import bounds_s

EARLY_SLACK_S = 2


@dataclass(frozen=True)
class GasResponse:
    lag_s: float
    time_constant_s: float
    t90_s: float
    step_percent: float
    ok: bool
    time_s: Array = field(repr=False)
    percent: Array = field(repr=False)
    fit: StepResponse = field(repr=False)


@dataclass(frozen=True)
class ResponseCheck:
    ok: bool
    step_at_s: float
    max_lag_s: float
    max_time_constant_s: float
    gases: dict[str, GasResponse]
    input: Path


def check_response(
    path: Path,
    config: Config,
    hints: Hints,
    span_s: tuple[float | None, float | None],
    step_at_s: float | None,
    max_lag_s: float,
    max_time_constant_s: float,
) -> ResponseCheck:
    from_s, to_s = bounds_s(*span_s)
    if step_at_s is None:
        step_at_s = span_s[0] or 0.0
        notify(Kind.ASSUMED, f"Lag is counted from {step_at_s:g} s. If the gas was switched later, give --step-at.")
    gases, reasons = {}, []
    for gas, percent in gas_percent(path, config, hints).items():
        time_s = np.arange(0.5, len(percent), dtype=np.float64)
        within = (time_s >= from_s) & (time_s <= to_s)
        step = fit_step(time_s[within], percent[within])
        if isinstance(step, str):
            reasons.append(f"{gas.upper()}: {step}")
            continue
        lag_s = step.onset_s - step_at_s
        if lag_s < -EARLY_SLACK_S:
            raise InputError(f"{gas.upper()} starts to move at {step.onset_s:.0f} s, before --step-at {step_at_s:g}.")
        gases[gas] = GasResponse(
            lag_s=lag_s,
            time_constant_s=step.time_constant_s,
            t90_s=lag_s + np.log(10) * step.time_constant_s,
            step_percent=step.end - step.start,
            ok=lag_s <= max_lag_s and step.time_constant_s <= max_time_constant_s,
            time_s=time_s[within],
            percent=percent[within],
            fit=step,
        )
    if not gases:
        raise InputError(f"{path}: found no gas step. {'; '.join(reasons)}.")
    for reason in reasons:
        notify(Kind.LEFT_OUT, f"{reason}.", path)
    return ResponseCheck(all(gas.ok for gas in gases.values()), step_at_s, max_lag_s, max_time_constant_s, gases, path)
