"""The thresholds of one ramp test, with what the subject was doing at each."""

from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from acquisition.carts import Cart
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from calibration import agreement
from metabolic.studies.thresholds import kim
from metabolic.studies.thresholds.ramp import Ramp, smoothed

MEAN_S = 30
CLOSE_S, CLOSE_SHARE = 30, 0.08
DISAGREE_S = 60
MIN_HR_LINE_R = 0.8


@dataclass(frozen=True)
class Threshold:
    """The values are means of the 30 s around it."""

    time_s: float
    vo2_l_min: float
    percent_of_peak: float
    hr_bpm: float
    excess_time_s: float = nan
    v_slope_time_s: float = nan
    """The two change points whose mean is Kim's threshold."""


@dataclass(frozen=True)
class HeartLine:
    slope_l_min_per_bpm: float = nan
    intercept_l_min: float = nan
    r: float = nan
    reason: str | None = None


@dataclass(frozen=True)
class ThresholdsSummary:
    ramp: Ramp
    vt1: Threshold | None
    vt2: Threshold | None
    two_line: dict[str, Threshold | None]
    vt2_after_vt1: Threshold | None
    close_together: bool
    vo2_peak_l_min: float
    hr_line: HeartLine
    cart: Cart = field(repr=False)


class _Test:
    def __init__(self, cart: Cart, ramp: Ramp) -> None:
        self.cart, self.ramp = cart, ramp
        in_ramp = (cart.time_s >= ramp.start_s) & (cart.time_s <= ramp.end_s)
        whole_window = cart.time_s <= cart.time_s[-1] - MEAN_S / 2
        self.peak_l_min = float(np.nanmax(smoothed(cart, cart.valid("vo2_l_min"), MEAN_S)[in_ramp & whole_window]))

    def mean_around(self, name: str, time_s: float) -> float:
        return self.cart.mean(self.cart.valid(name), time_s - MEAN_S / 2, time_s + MEAN_S / 2)

    def at(self, time_s: float) -> Threshold:
        vo2_l_min = self.mean_around("vo2_l_min", time_s)
        return Threshold(time_s, vo2_l_min, 100 * vo2_l_min / self.peak_l_min, self.mean_around("hr_bpm", time_s))

    def by_kim(self, start_s: float, gases: tuple[str, str]) -> Threshold | None:
        times = kim.threshold_times(self.cart, start_s, self.ramp.end_s, gases)
        if times is None:
            return None
        return replace(self.at(times.mean_s), excess_time_s=times.excess_s, v_slope_time_s=times.v_slope_s)

    def by_two_lines(self, gases: tuple[str, str]) -> Threshold | None:
        time_s = kim.two_line_time_s(self.cart, self.ramp.start_s, self.ramp.end_s, gases)
        return None if time_s is None else self.at(time_s)


def find_thresholds(cart: Cart, ramp: Ramp, vt2_after_vt1: bool) -> ThresholdsSummary:
    test = _Test(cart, ramp)
    vt1 = test.by_kim(ramp.start_s, kim.VT1_GASES)
    if vt1 is None:
        raise InputError(f"{cart.path}: thresholds need VCO2 as well as VO2 through the ramp.")
    vt2_in_whole = test.by_kim(ramp.start_s, kim.VT2_GASES)
    vt2_later = test.by_kim(vt1.time_s, kim.VT2_GASES)
    vt2 = vt2_later if vt2_after_vt1 else vt2_in_whole
    two_line = {"vt1": test.by_two_lines(kim.VT1_GASES), "vt2": test.by_two_lines(kim.VT2_GASES)}

    apart_s = vt2_in_whole.time_s - vt1.time_s if vt2_in_whole else nan
    close = apart_s < max(CLOSE_S, CLOSE_SHARE * (ramp.end_s - ramp.start_s))
    if vt2_in_whole is None:
        notify(Kind.SETUP, "has no ventilation (VE), so there is no VT2.", cart.path)
    elif close and not vt2_after_vt1:
        notify(
            Kind.DOUBTFUL,
            f"VT2 falls {apart_s:+.0f} s from VT1. On a near-linear ramp both land mid-test and "
            "neither is reliable. Look at the plots, and consider --vt2-after-vt1.",
        )
    _cross_check("VT1", vt1, two_line["vt1"])
    _cross_check("VT2", vt2, two_line["vt2"])
    return ThresholdsSummary(ramp, vt1, vt2, two_line, vt2_later, close, test.peak_l_min, _hr_line(cart, ramp), cart)


def _cross_check(name: str, by_kim: Threshold | None, by_two_lines: Threshold | None) -> None:
    if by_kim is None:
        return
    if by_two_lines is None:
        notify(Kind.DOUBTFUL, "its V-slope shows no clear break, so this threshold may not exist.", name)
    elif abs(apart_s := by_two_lines.time_s - by_kim.time_s) > DISAGREE_S:
        notify(Kind.DOUBTFUL, f"a two-line fit of its V-slope puts it {apart_s:+.0f} s from Kim's method.", name)


def _hr_line(cart: Cart, ramp: Ramp) -> HeartLine:
    """V̇O₂ on heart rate, over half-minute means so that breath noise does not flatten it."""
    starts_s = np.arange(ramp.start_s, ramp.end_s - MEAN_S + 1, MEAN_S)
    hr_bpm = np.array([cart.mean(cart.valid("hr_bpm"), start_s, start_s + MEAN_S) for start_s in starts_s])
    vo2_l_min = np.array([cart.mean(cart.valid("vo2_l_min"), start_s, start_s + MEAN_S) for start_s in starts_s])
    line = agreement.regression(hr_bpm, vo2_l_min)
    if line.reason:
        return HeartLine(reason="the ramp has no heart rate")
    if line.r < MIN_HR_LINE_R:
        return HeartLine(r=line.r, reason=f"heart rate follows VO2 poorly (r = {line.r:.2f})")
    return HeartLine(line.slope, line.intercept, line.r)
