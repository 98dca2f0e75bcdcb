"""VT1 and VT2, each the mean of two change points (Kim et al. 2023).

Departure from the paper: a segment holds at least a tenth of the ramp, since the variance of a
few breaths at either end can be small by chance.
"""

from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.carts import Cart
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from calibration import agreement
from metabolic.studies.thresholds.ramp import MIN_ROWS, Ramp, smoothed

Json = dict[str, Any]

MIN_SEGMENT_SHARE = 0.1
CLOSE_S, CLOSE_SHARE = 30, 0.08
MEAN_S = 30
MIN_STEEPENING = 0.1
DISAGREE_S = 60
MIN_HR_LINE_R = 0.8


def change_point(*signals: Array) -> int:
    """The index that starts the second segment, by the least Σ n·log(variance) over segments and signals."""
    count = len(signals[0])
    least = max(3, round(MIN_SEGMENT_SHARE * count))
    splits = np.arange(least, count - least + 1)
    cost = np.zeros(len(splits))
    for signal in signals:
        centred = signal - signal.mean()
        for values, size in ((centred, splits), (centred[::-1], count - splits)):
            variance = np.cumsum(values**2)[size - 1] / size - (np.cumsum(values)[size - 1] / size) ** 2
            cost += size * np.log(np.maximum(variance, 1e-12 * max(centred.var(), 1e-12)))
    return int(splits[np.argmin(cost)])


def two_line_break(lower: Array, upper: Array) -> int | None:
    """The index at which two joined lines fit the V-slope best, or None unless the second is clearly steeper.

    This is not Kim's method, but a cross-check on it: a trend alone does not pull it to mid-test.
    """
    line = np.column_stack([np.ones(len(lower)), lower])
    knots = np.quantile(lower, np.linspace(MIN_SEGMENT_SHARE, 1 - MIN_SEGMENT_SHARE, 161))
    designs = [np.column_stack([line, np.maximum(lower - knot, 0)]) for knot in knots]
    fits = [np.linalg.lstsq(design, upper)[0] for design in designs]
    best = int(np.argmin([np.sum((design @ fit - upper) ** 2) for design, fit in zip(designs, fits, strict=True)]))
    _, slope, steeper_by = fits[best]
    # The values rise through the ramp, so the break's rank among them is its place in time.
    return int(np.sum(lower < knots[best])) if steeper_by > MIN_STEEPENING * abs(slope) else None


def excess(lower: Array, upper: Array) -> Array:
    """Excess CO₂ from V̇O₂ and V̇CO₂; excess ventilation from V̇CO₂ and V̇E."""
    return upper**2 / lower - upper


def breaths_in(cart: Cart, start_s: float, end_s: float, *names: str) -> list[Array]:
    columns = [cart.time_s, *(cart.valid(name) for name in names)]
    used = np.isfinite(sum(columns)) & (cart.time_s >= start_s) & (cart.time_s <= end_s)
    return [column[used] for column in columns]


def find_thresholds(cart: Cart, ramp: Ramp, vt2_after_vt1: bool) -> Json:
    vo2 = cart.valid("vo2_l_min")
    whole_windows = cart.time_s <= cart.time_s[-1] - MEAN_S / 2
    peak = float(
        np.nanmax(
            smoothed(cart, vo2, MEAN_S)[whole_windows & (cart.time_s >= ramp.start_s) & (cart.time_s <= ramp.end_s)]
        )
    )

    def at(time_s: float) -> Json:
        around = time_s - MEAN_S / 2, time_s + MEAN_S / 2
        vo2_l_min, hr_bpm = cart.mean(vo2, *around), cart.mean(cart.valid("hr_bpm"), *around)
        return {"time_s": time_s, "vo2_l_min": vo2_l_min, "percent_of_peak": 100 * vo2_l_min / peak, "hr_bpm": hr_bpm}

    def threshold(start_s: float, *names: str) -> Json | None:
        time_s, lower, upper = breaths_in(cart, start_s, ramp.end_s, *names)
        if len(time_s) < MIN_ROWS:
            return None
        by_excess, by_slope = change_point(excess(lower, upper)), change_point(lower, upper)
        parts = {"excess_time_s": time_s[by_excess], "v_slope_time_s": time_s[by_slope]}
        return at(float(time_s[(by_excess + by_slope + 1) // 2])) | parts

    def cross_check(*names: str) -> Json | None:
        time_s, lower, upper = breaths_in(cart, ramp.start_s, ramp.end_s, *names)
        index = two_line_break(lower, upper) if len(time_s) >= MIN_ROWS else None
        return None if index is None else at(float(time_s[index]))

    vt1 = threshold(ramp.start_s, "vo2_l_min", "vco2_l_min")
    if vt1 is None:
        raise InputError(f"{cart.path}: thresholds need VCO2 as well as VO2 through the ramp.")
    whole, later = (threshold(start_s, "vco2_l_min", "ve_l_min") for start_s in (ramp.start_s, vt1["time_s"]))
    close = bool(whole and whole["time_s"] - vt1["time_s"] < max(CLOSE_S, CLOSE_SHARE * (ramp.end_s - ramp.start_s)))
    if whole is None:
        notify(Kind.DOUBTFUL, f"{cart.path}: has no ventilation (VE), so there is no VT2.")
    elif close and not vt2_after_vt1:
        notify(
            Kind.DOUBTFUL,
            f"VT2 falls {whole['time_s'] - vt1['time_s']:+.0f} s from VT1. "
            "On a near-linear ramp both land mid-test and "
            "neither is reliable. Look at the plots, and consider --vt2-after-vt1.",
        )
    points = {"vt1": vt1, "vt2": later if vt2_after_vt1 else whole}
    two_line = {"vt1": cross_check("vo2_l_min", "vco2_l_min"), "vt2": cross_check("vco2_l_min", "ve_l_min")}
    for name, point in points.items():
        if point and not (other := two_line[name]):
            notify(Kind.DOUBTFUL, f"{name.upper()}: its V-slope shows no clear break, so this threshold may not exist.")
        elif point and other and abs(apart_s := other["time_s"] - point["time_s"]) > DISAGREE_S:
            notify(
                Kind.DOUBTFUL,
                f"{name.upper()}: a two-line fit of its V-slope puts it {apart_s:+.0f} s from Kim's method.",
            )
    return {
        "ramp": {"start_s": ramp.start_s, "end_s": ramp.end_s, "chosen_by": ramp.chosen_by},
        **points,
        "two_line": two_line,
        "vt2_after_vt1": later,
        "close_together": close,
        "vo2_peak_l_min": peak,
        "hr_line": _hr_line(cart, ramp),
    }


def _hr_line(cart: Cart, ramp: Ramp) -> Json:
    """V̇O₂ on heart rate, over half-minute means so that breath noise does not flatten it."""
    starts_s = np.arange(ramp.start_s, ramp.end_s - MEAN_S + 1, MEAN_S)
    hr, vo2 = (
        np.array([cart.mean(cart.valid(name), s, s + MEAN_S) for s in starts_s]) for name in ("hr_bpm", "vo2_l_min")
    )
    fit = agreement.regression(hr, vo2)
    if fit["r"] is None or fit["r"] < MIN_HR_LINE_R:
        reason = (
            "the ramp has no heart rate" if fit["r"] is None else f"heart rate follows VO2 poorly (r = {fit['r']:.2f})"
        )
        return {"slope_l_min_per_bpm": None, "intercept_l_min": None, "r": fit["r"], "reason": reason}
    return {"slope_l_min_per_bpm": fit["slope"], "intercept_l_min": fit["intercept"], "r": fit["r"], "reason": None}
