"""Every estimate of workload, from the sensors' readings. Stateless, so the error budget can use it too."""

import numpy as np

from acquisition.blocks import Array
from metabolic.config.model import Config
from metabolic.engine.readings import ASSUMED_HUMIDITY_PERCENT
from metabolic.physiology import equations

# Under half of any adult's basal rate. Below it the fit would show its intercept for a dead sensor.
MIN_CO2_KCAL_H = 20.0
NO_FLOW_L_MIN = 5.0


def gas_estimates(config: Config, readings: dict[str, Array], rer: float | None = None) -> dict[str, Array]:
    """`rer` replaces the assumed RER, for the error budget."""
    flow = np.where(readings["flow_l_min"] < NO_FLOW_L_MIN, np.nan, readings["flow_l_min"])
    humidity = np.nan_to_num(readings["humidity_percent"], nan=ASSUMED_HUMIDITY_PERCENT)
    o2_share, co2, supply_co2 = readings["o2_share"], readings["co2_percent"], readings["supply_co2_percent"]
    fit = config.estimates.fit

    unfitted = equations.co2_kcal_h(flow, co2 - supply_co2, rer or fit.assumed_rer)
    signal = np.where(unfitted >= MIN_CO2_KCAL_H, 1.0, np.nan)

    dry = 1 - config.air.water_fraction(humidity)
    inflow, fio2, fico2 = (
        flow * equations.STPD_PER_STANDARD_LITRE,
        config.air.supply_o2_percent / 100,
        supply_co2 / 100,
    )
    feco2 = signal * co2 / 100 / dry
    vo2, vco2 = equations.mass_balance(inflow, fio2, fico2, fio2 * o2_share / dry, feco2)
    return {
        "o2_kcal_h": equations.o2_kcal_h(flow, o2_share, humidity),
        "co2_kcal_h": equations.co2_kcal_h(flow, co2 - supply_co2, rer or config.estimates.assumed_rer),
        "co2_calibrated_kcal_h": fit.apply(signal * unfitted, config.subject.code),
        "balance_kcal_h": equations.energy_kcal_h(vo2, vco2),
        "vo2_l_min": vo2,
        # With no O₂ reading, outflow is taken as inflow, which is right within 0.3 %.
        "vco2_l_min": np.where(np.isnan(vco2), inflow * (feco2 - fico2), vco2),
    }


def hr_estimate_kcal_h(config: Config, hr_bpm: Array, rer: float | None = None) -> Array:
    subject = config.subject
    vo2_max = subject.vo2_max_l_min or (
        subject.sex and subject.age and equations.vo2_max_l_min(subject.sex, subject.age)
    )
    if subject.hr_line:
        vo2 = subject.hr_line.slope_l_min_per_bpm * hr_bpm + subject.hr_line.intercept_l_min
    elif vo2_max and subject.age and subject.resting_hr_bpm:
        vo2 = equations.hr_vo2_l_min(hr_bpm, subject.resting_hr_bpm, subject.age, vo2_max)
    else:
        return np.full(len(hr_bpm), np.nan)
    return equations.energy_kcal_h(vo2, (rer or 1.0) * vo2)
