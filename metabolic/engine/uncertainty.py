"""The error budget of Kościelniak (2007), §5.6, worked for any rig and workload.

Each source is nudged by its likely size and the estimates are worked again, so the budget
cannot disagree with the equations.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array
from calibration.bypass import DEFAULT_SUPPLY_CO2_PERCENT, Baseline
from calibration.sensors import Co2Sensor, O2Sensor
from metabolic.config.model import Config
from metabolic.engine.estimates import gas_estimates, hr_estimate_kcal_h
from metabolic.engine.readings import ASSUMED_HUMIDITY_PERCENT
from metabolic.physiology import equations
from metabolic.physiology.units import LITRES_PER_CUBIC_FOOT

READINGS = ("flow_l_min", "humidity_percent", "o2_share", "co2_percent", "supply_co2_percent", "hr_bpm")
MEASURED = ("o2", "co2", "co2_calibrated", "hr", "balance")
HUMIDITY_SENSOR_ERROR_PERCENT = 3.0


@dataclass(frozen=True)
class ErrorSizes:
    """The defaults are what the thesis found or assumed (§5.5.3, §5.6)."""

    o2_drift_percent: float = 0.35
    co2_drift_percent: float = 0.02
    humidity_percent: float = 15.0
    flow_l_min: float = 0.1 * LITRES_PER_CUBIC_FOOT
    rer: float = 0.2
    temperature_c: float = 2.0

    @classmethod
    def of_run(cls, config: Config, baseline: Baseline, humidity_measured: bool) -> "ErrorSizes":
        """Between two calibrations, what is left of the drift is taken as half of their difference."""
        sizes = {"humidity_percent": HUMIDITY_SENSOR_ERROR_PERCENT} if humidity_measured else {}
        if baseline.before and baseline.after:
            drift = baseline.before.drift_percent(baseline.after, config.sensors, config.air.supply_o2_percent)
            sizes |= {f"{gas}_drift_percent": abs(percent) / 2 for gas, percent in drift.items()}
        return cls(**sizes)


@dataclass(frozen=True)
class ErrorSource:
    name: str
    size: str
    kcal_h: dict[str, float]
    in_total: bool = True


def severity(kcal_h: float) -> str:
    return next(
        word
        for least, word in ((99.5, "high"), (50.5, "medium"), (10.5, "low"), (0.5, "very low"), (0, "none"))
        if kcal_h >= least
    )


def budget(config: Config, point: dict[str, float], sizes: ErrorSizes) -> list[ErrorSource]:
    """`point` holds the READINGS at the workload of interest."""
    if np.isnan(point["humidity_percent"]):
        point = point | {"humidity_percent": ASSUMED_HUMIDITY_PERCENT}
    o2, co2 = config.sensors.o2 or O2Sensor(), config.sensors.co2 or Co2Sensor()

    def estimates(reading: str = "", by: float = 0.0, rer: float | None = None) -> Array:
        readings = {name: np.array([value + (by if name == reading else 0)]) for name, value in point.items()}
        values = gas_estimates(config, readings, rer) | {
            "hr_kcal_h": hr_estimate_kcal_h(config, readings["hr_bpm"], rer)
        }
        return np.array([values[f"{name}_kcal_h"][0] for name in MEASURED])

    def source(name: str, size: str, change: Array, in_total: bool = True) -> ErrorSource:
        return ErrorSource(name, size, dict(zip(MEASURED, np.abs(change).tolist(), strict=True)), in_total)

    base, air = estimates(), config.air.supply_o2_percent
    rer = config.estimates.assumed_rer
    # A bypass removes the CO₂ sensor's offset, which leaves its error in proportion to the reading.
    co2_gain = co2.accuracy_of_reading * np.nan_to_num(point["co2_percent"])
    full_scale = co2.percent(co2.max_volts)
    # Humidity all but cancels in `o2`, so what it suffers is the dilution itself, as Eq. 4-4 sizes it.
    dilution = 0.008 * sizes.humidity_percent / 20.9
    humidity = estimates("humidity_percent", sizes.humidity_percent) - base
    humidity[0] = (estimates("o2_share", -dilution) - base)[0]
    return [
        source(
            "O2 drift",
            f"{sizes.o2_drift_percent:.3g} % O2",
            estimates("o2_share", -sizes.o2_drift_percent / air) - base,
        ),
        source(
            "CO2 drift",
            f"{sizes.co2_drift_percent:.3g} % CO2",
            estimates("co2_percent", sizes.co2_drift_percent) - base,
        ),
        source("Humidity", f"{sizes.humidity_percent:g} % RH", humidity),
        source("Flow", f"{sizes.flow_l_min:.3g} L/min", estimates("flow_l_min", sizes.flow_l_min) - base),
        source("Assumed RER", f"{sizes.rer:g}", estimates(rer=rer - sizes.rer) - estimates(rer=rer)),
        source(
            "CO2 sensor gain",
            f"{100 * co2.accuracy_of_reading:g} % of reading",
            estimates("co2_percent", co2_gain) - base,
        ),
        source(
            "Temperature",
            f"{sizes.temperature_c:g} °C",
            estimates("co2_percent", 0.001 * full_scale * sizes.temperature_c) - base,
        ),
        source(
            "O2 accuracy without a bypass",
            f"{o2.accuracy_percent:g} % O2",
            estimates("o2_share", -o2.accuracy_percent / air) - base,
            False,
        ),
        source(
            "CO2 offset without a bypass",
            f"{co2.accuracy_percent:g} % CO2",
            estimates("co2_percent", co2.accuracy_percent) - base,
            False,
        ),
    ]


def operating_point(config: Config, workload_kcal_h: float, flow_l_min: float) -> dict[str, float]:
    """The readings that this rig would give at a workload."""
    rer = config.estimates.assumed_rer
    vo2_l_min, humidity = (
        workload_kcal_h / equations.energy_kcal_h(1.0, rer),
        config.humidity.percent or ASSUMED_HUMIDITY_PERCENT,
    )
    o2_left = 1 - 100 * vo2_l_min / flow_l_min / config.air.supply_o2_percent
    return {
        "flow_l_min": flow_l_min,
        "humidity_percent": humidity,
        "o2_share": o2_left,
        "co2_percent": DEFAULT_SUPPLY_CO2_PERCENT + 100 * rer * vo2_l_min / flow_l_min,
        "supply_co2_percent": DEFAULT_SUPPLY_CO2_PERCENT,
        "hr_bpm": _hr_at_bpm(config, workload_kcal_h),
    }


def _hr_at_bpm(config: Config, workload_kcal_h: float) -> float:
    at_zero, at_100 = hr_estimate_kcal_h(config, np.array([0.0, 100.0]))
    return float(100 * (workload_kcal_h - at_zero) / (at_100 - at_zero))


def combined_kcal_h(sources: list[ErrorSource]) -> dict[str, float]:
    """The root sum of squares, as the sources are independent."""
    return {name: float(np.sqrt(sum(s.kcal_h[name] ** 2 for s in sources if s.in_total))) for name in MEASURED}
