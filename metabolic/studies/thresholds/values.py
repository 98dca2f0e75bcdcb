"""What the subject was doing at a moment of a ramp test."""

from dataclasses import dataclass
from math import nan

import numpy as np

from acquisition.carts import Cart
from metabolic.studies.thresholds.ramp import Ramp, smoothed

MEAN_S = 30


@dataclass(frozen=True)
class Threshold:
    """The values are means of the 30 s around it. The load is that of the same moment, though V̇O₂ lags it."""

    time_s: float
    vo2_l_min: float
    percent_of_peak: float
    hr_bpm: float
    load_w: float
    speed_m_s: float
    grade_percent: float
    excess_time_s: float = nan
    v_slope_time_s: float = nan
    """Where the excess gas and the V-slope change. Kim's threshold is their mean."""
    interval_l_min: tuple[float, float] = (nan, nan)
    interval_s: tuple[float, float] = (nan, nan)
    """They hold an expert's reading 19 times in 20."""


class RampTest:
    def __init__(self, cart: Cart, ramp: Ramp) -> None:
        self.cart, self.ramp = cart, ramp
        in_ramp = (cart.time_s >= ramp.start_s) & (cart.time_s <= ramp.end_s)
        whole_window = cart.time_s <= cart.time_s[-1] - MEAN_S / 2
        self.peak_l_min = float(np.nanmax(smoothed(cart, cart.valid("vo2_l_min"), MEAN_S)[in_ramp & whole_window]))

    def at(self, time_s: float) -> Threshold:
        cart, around = self.cart, (time_s - MEAN_S / 2, time_s + MEAN_S / 2)
        vo2_l_min, hr_bpm = (cart.mean(cart.valid(name), *around) for name in ("vo2_l_min", "hr_bpm"))
        load_w, speed_m_s, grade_percent = [
            cart.mean(cart.values[name], *around) if np.nan_to_num(cart.values.get(name, 0.0)).any() else nan
            for name in ("load_w", "speed_m_s", "grade_percent")
        ]
        return Threshold(time_s, vo2_l_min, 100 * vo2_l_min / self.peak_l_min, hr_bpm, load_w, speed_m_s, grade_percent)
