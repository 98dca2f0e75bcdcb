"""Each breath of a trace as a result, with the procedure's verdict or a reviewer's."""

from collections.abc import Sequence
from dataclasses import dataclass

from metabolic.physiology import equations
from metabolic.physiology.breaths import REASONS, Minimum, apply_rule_3, find_breaths
from metabolic.studies.washout.review import Ruling
from metabolic.studies.washout.trace import Trace

MEASURES = ("etco2_mmhg", "twa_max_mmhg", "twa_min_mmhg", "pico2_max_mmhg", "pico2_min_mmhg")
RULING_SLACK_S = 0.25


@dataclass
class JudgedBreath:
    start_s: float
    end_s: float
    accepted: bool
    reason: str | None
    failed_rule: int | None
    overruled: bool
    etco2_mmhg: float
    twa_max_mmhg: float
    twa_min_mmhg: float
    pico2_max_mmhg: float
    pico2_min_mmhg: float
    point: str = ""
    point_index: int = 0
    subject: str | None = None
    btu_h: float | None = None


def judged_breaths(trace: Trace, floor_mmhg: float, minimum: Minimum) -> list[JudgedBreath]:
    """The whole trace is always judged, so that a breath's verdict does not depend on the span asked for."""
    breaths = find_breaths(trace.mmhg, trace.rate_hz, floor_mmhg, minimum)
    judged = []
    for index, breath in enumerate(breaths):
        previous, following = breaths[max(0, index - 1) : index], breaths[index + 1 : index + 2]
        apply_rule_3(breath, previous + following, floor_mmhg)
        pressure_mmhg = float(trace.pressure_mmhg[breath.start])
        judged.append(
            JudgedBreath(
                start_s=round(float(trace.time_s[breath.start]), 4),
                end_s=round(float(trace.time_s[breath.end]), 4),
                accepted=not breath.failed_rule,
                reason=REASONS.get(breath.failed_rule),
                failed_rule=breath.failed_rule or None,
                overruled=False,
                etco2_mmhg=breath.etco2_mmhg,
                twa_max_mmhg=breath.twa_max_mmhg,
                twa_min_mmhg=breath.twa_min_mmhg,
                pico2_max_mmhg=equations.inspired_pco2_mmhg(breath.twa_max_mmhg / pressure_mmhg, pressure_mmhg),
                pico2_min_mmhg=equations.inspired_pco2_mmhg(breath.twa_min_mmhg / pressure_mmhg, pressure_mmhg),
            )
        )
    return judged


def overrule(breaths: list[JudgedBreath], rulings: Sequence[Ruling]) -> list[Ruling]:
    """Apply the rulings in order. Returns those that match no inspiration."""
    unmatched = []
    for ruling in rulings:
        breath = next((b for b in breaths if b.start_s - RULING_SLACK_S <= ruling.time_s <= b.end_s), None)
        if breath is None:
            unmatched.append(ruling)
            continue
        breath.accepted, breath.overruled = ruling.accepted, True
        breath.reason = f"{'accepted' if ruling.accepted else 'rejected'} by {ruling.reviewer}: {ruling.why}"
    return unmatched
