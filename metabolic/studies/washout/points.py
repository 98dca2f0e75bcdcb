"""Breaths as results, and their summary for each test point, held against the procedure's conditions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metabolic.engine.memory import Trailing, mean_known
from metabolic.physiology import equations
from metabolic.physiology.breaths import REASONS, Minimum, apply_rule_3, find_breaths
from metabolic.physiology.units import BTU_PER_KCAL
from metabolic.studies.washout.review import Ruling
from metabolic.studies.washout.trace import Trace

Json = dict[str, Any]

MEASURES = ("etco2_mmhg", "twa_max_mmhg", "twa_min_mmhg", "pico2_max_mmhg", "pico2_min_mmhg")
PROCEDURE_RATE_HZ = 50
RESTING_BELOW_BTU_H = 800
RULING_SLACK_S = 0.25


@dataclass(frozen=True)
class Point:
    name: str
    start_s: float
    end_s: float
    subject: str = ""
    btu_h: float | None = None
    target_btu_h: float | None = None


def judged_breaths(trace: Trace, floor_mmhg: float, minimum: Minimum) -> list[Json]:
    """The whole trace is always judged, so that a breath's verdict does not depend on the span asked for."""
    found, results = find_breaths(trace.mmhg, trace.rate_hz, floor_mmhg, minimum), []
    for index, breath in enumerate(found):
        apply_rule_3(breath, found[max(0, index - 1) : index] + found[index + 1 : index + 2], floor_mmhg)
        pressure_mmhg = float(trace.pressure_mmhg[breath.start])
        results.append(
            {
                "start_s": round(float(trace.time_s[breath.start]), 4),
                "end_s": round(float(trace.time_s[breath.end]), 4),
                "accepted": not breath.failed_rule,
                "reason": REASONS.get(breath.failed_rule),
                "failed_rule": breath.failed_rule or None,
                "overruled": False,
                "etco2_mmhg": breath.etco2_mmhg,
                "twa_max_mmhg": breath.twa_max_mmhg,
                "twa_min_mmhg": breath.twa_min_mmhg,
                "pico2_max_mmhg": equations.inspired_pco2_mmhg(breath.twa_max_mmhg / pressure_mmhg, pressure_mmhg),
                "pico2_min_mmhg": equations.inspired_pco2_mmhg(breath.twa_min_mmhg / pressure_mmhg, pressure_mmhg),
            }
        )
    return results


def overrule(breaths: list[Json], rulings: Sequence[Ruling]) -> list[Ruling]:
    """Apply the rulings in order. Returns those that match no inspiration."""
    unmatched = []
    for ruling in rulings:
        breath = next((b for b in breaths if b["start_s"] - RULING_SLACK_S <= ruling.time_s <= b["end_s"]), None)
        if breath is None:
            unmatched.append(ruling)
            continue
        verdict = "accepted" if ruling.accepted else "rejected"
        breath |= {
            "accepted": ruling.accepted,
            "overruled": True,
            "reason": f"{verdict} by {ruling.reviewer}: {ruling.why}",
        }
    return unmatched


def default_points(trace: Trace, from_s: float | None, to_s: float | None, btu_h: float | None) -> list[Point]:
    """A session's stages, or else the chosen span."""
    first_s = max(trace.time_s[0], -np.inf if from_s is None else from_s)
    last_s = min(trace.time_s[-1] + 1 / trace.rate_hz, np.inf if to_s is None else to_s)
    subject, points = trace.run.config.subject.code if trace.run else "", []
    for span in trace.run.engine.timeline.stages if trace.run else ():
        start_s, end_s, target = max(first_s, span.start_s), min(last_s, span.end_s), span.stage.target
        if end_s > start_s:
            points.append(Point(span.stage.name, start_s, end_s, subject, btu_h, target and target * BTU_PER_KCAL))
    return points or [Point("trace", first_s, last_s, subject, btu_h)]


def summarize(trace: Trace, point: Point, breaths: list[Json]) -> Json:
    accepted = [breath for breath in breaths if breath["accepted"]]
    btu_h, shortfalls = _workload(trace, point)
    nominal = point.target_btu_h or btu_h
    resting = "rest" in point.name.lower() or not nominal or nominal < RESTING_BELOW_BTU_H
    needed_s = 360 if resting or not nominal else 240 if round(nominal) <= 2000 else 120
    within = (trace.time_s >= point.start_s) & (trace.time_s < point.end_s)
    duration_s = np.isfinite(trace.mmhg[within]).sum() / trace.rate_hz
    if duration_s < needed_s - 1:
        where = "at this workload" if nominal else "at rest (4 up to 2000 BTU/h, 2 above; give --btu-h)"
        shortfalls.append(f"{duration_s:.0f} s were recorded, and the procedure asks for {needed_s // 60} min {where}")
    if trace.rate_hz < PROCEDURE_RATE_HZ - 0.5:
        shortfalls.append(f"the sample rate of {trace.rate_hz:g} Hz is below the procedure's {PROCEDURE_RATE_HZ} Hz")
    if not accepted:
        shortfalls.append("no breath was accepted")
    if trace.run and any("mouth_clipped" in f for f in trace.run.rows["flags"][int(point.start_s) : int(point.end_s)]):
        shortfalls.append("the analyser clipped, so the values are too low")
    summary: Json = {
        "name": point.name,
        "subject": point.subject or None,
        "file": str(trace.path),
        "start_s": point.start_s,
        "end_s": point.end_s,
        "btu_h": btu_h,
        "pressure_mmhg": trace.pressure_mmhg[within].mean(),
        "breaths": len(breaths),
        "accepted": len(accepted),
        "rejected_by_rule": dict(
            Counter(str(b["failed_rule"]) for b in breaths if not b["accepted"] and not b["overruled"])
        ),
        "shortfalls": shortfalls,
    }
    for name in MEASURES:
        values = [breath[name] for breath in accepted]
        summary |= {
            name: np.mean(values) if values else None,
            f"{name}_sd": np.std(values, ddof=1) if len(values) > 1 else None,
        }
    return summary


def _workload(trace: Trace, point: Point) -> tuple[float | None, list[str]]:
    """The point's metabolic rate, and whether it was steady from 5 min before (procedure 5.4.6)."""
    run, start, end = trace.run, int(point.start_s), int(point.end_s)
    trusted = np.where(run.rows["doubtful"], np.nan, run.rows["workload_kcal_h"]) * BTU_PER_KCAL if run else np.empty(0)
    if not run or not np.isfinite(trusted[start:end]).any():
        return point.btu_h, ["a steady workload cannot be confirmed, as none was recorded with the trace"]
    measured, limits = float(np.nanmean(trusted[start:end])), run.config.limits
    target = point.target_btu_h or point.btu_h or measured
    within = np.abs(mean_known(Trailing(30)(trusted[:end])) / target - 1) <= limits.steady_band_percent / 100
    steady_from_s = np.flatnonzero(np.r_[True, ~within])[-1] + limits.steady_s
    if steady_from_s <= start:
        return measured, []
    advice = (
        f"it was from {steady_from_s:.0f} s, so use --from {steady_from_s:.0f}"
        if steady_from_s < end
        else "it never was"
    )
    held = f"within {limits.steady_band_percent:g} % of {target:.0f} BTU/h for {limits.steady_s / 60:g} min"
    return measured, [f"the workload had not been {held} when the point began ({advice})"]
