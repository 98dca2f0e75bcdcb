"""Pair a session's stages with what a metabolic cart measured."""

from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array
from acquisition.carts import Cart
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables.vocabulary import folded
from metabolic.analysis.run import AnalyzedRun
from metabolic.physiology import equations
from metabolic.studies.spans import NamedSpan, parse_spans

MIN_ALIGNMENT_R = 0.6
MAX_OFFSET_S = 1800
MIN_COVERED = 0.5


@dataclass(frozen=True)
class Matching:
    """A repeated protocol, with the control's `stages` if known; or a `simultaneous` one, with its `offset_s`."""

    stages: str | None = None
    simultaneous: bool = False
    offset_s: float | None = None


def cart_kcal_h(cart: Cart) -> Array:
    """With no V̇CO₂, RER is taken as 1.0."""
    vo2 = cart.valid("vo2_l_min")
    return equations.energy_kcal_h(vo2, cart.valid("vco2_l_min") if "vco2_l_min" in cart.values else vo2)


def control_values(run: AnalyzedRun, cart: Cart, matching: Matching) -> list[tuple[float, float]]:
    """The cart's kcal/h and heart rate for each of the session's stages; NaN where it has none."""
    if "vco2_l_min" not in cart.values:
        notify(Kind.ASSUMED, f"{cart.path}: has no VCO2, so its energy assumes an RER of 1.0.")
    energy, values = cart_kcal_h(cart), []
    for stage, window in zip(run.stages, _windows(run, cart, matching), strict=True):
        covered_s = min(window[1], cart.time_s[-1]) - max(window[0], cart.time_s[0]) if window else 0
        if window and covered_s > MIN_COVERED * (window[1] - window[0]):
            values.append((cart.mean(energy, *window), cart.mean(cart.valid("hr_bpm"), *window)))
        else:
            notify(Kind.ASSUMED, f'{cart.path}: does not cover the stage "{stage.name}".')
            values.append((np.nan, np.nan))
    return values


def _windows(run: AnalyzedRun, cart: Cart, matching: Matching) -> list[tuple[float, float] | None]:
    own = [(stage.window_start_s, stage.end_s) for stage in run.stages]
    if matching.simultaneous or matching.offset_s is not None:
        offset_s = matching.offset_s
        if offset_s is None:
            offset_s, r = align(run.rows["workload_kcal_h"], cart)
            notify(
                Kind.ASSUMED,
                f"{cart.path}: aligned by its workload; "
                f"its clock reads {offset_s:+.0f} s at the session's start (r = {r:.2f}).",
            )
        return [(start_s + offset_s, end_s + offset_s) for start_s, end_s in own]
    names = [folded(stage.name) for stage in run.stages]
    spans = parse_spans(matching.stages) if matching.stages else [NamedSpan(*phase) for phase in cart.phases()]
    unknown = [name for name, _, _ in spans if folded(name) not in names]
    if matching.stages and unknown:
        raise InputError(f'{run.input}: has no stage "{unknown[0]}". Its stages are {", ".join(names)}.')
    if len(unknown) == len(spans):
        notify(
            Kind.ASSUMED,
            f"{cart.path}: taken to have the session's stage times. If not, give --control-stages or --simultaneous.",
        )
        return list(own)
    windows: list[tuple[float, float] | None] = []
    for name in names:
        if span := next((span for span in spans if folded(span[0]) == name), None):
            spans.remove(span)
        windows.append((max(span[1], span[2] - run.config.estimates.stage_window_s), span[2]) if span else None)
    return windows


def align(rig_kcal_h: Array, cart: Cart) -> tuple[float, float]:
    """The cart's clock at the rig's second 0, by the best correlation. It takes up the rig's lag too."""
    energy = cart_kcal_h(cart)
    known = np.isfinite(energy)
    grid_s = np.arange(cart.time_s[0], cart.time_s[-1])
    smooth = np.convolve(
        np.pad(np.interp(grid_s, cart.time_s[known], energy[known]), 15, "edge"), np.ones(31) / 31, "valid"
    )
    best, least = (0.0, -1.0), max(60, 0.6 * min(len(smooth), len(rig_kcal_h)))
    for shift in range(-MAX_OFFSET_S, MAX_OFFSET_S + 1):
        a, b = rig_kcal_h[max(0, -shift) :], smooth[max(0, shift) :]
        both = np.flatnonzero(np.isfinite(a[: len(b)]))
        if len(both) >= least and np.ptp(a[both]) > 0 and np.ptp(b[both]) > 0:
            best = max(
                best, (float(grid_s[0] + shift), float(np.corrcoef(a[both], b[both])[0, 1])), key=lambda pair: pair[1]
            )
    if best[1] < MIN_ALIGNMENT_R:
        raise InputError(
            f"{cart.path}: its workload does not follow the session's at any offset. Give --offset SECONDS."
        )
    return best
