"""Ventilatory thresholds, with the V-slope and excess-gas plots."""

import numpy as np

from dashboards.document import Document, Figure, Listing, clock, fixed
from dashboards.report import plots
from metabolic.studies.thresholds.kim import breaths_in, excess
from metabolic.studies.thresholds.study import ThresholdsSummary

_PAIRS = (
    ("vt1", "vo2_l_min", "vco2_l_min", "V̇O₂", "V̇CO₂", "Excess CO₂"),
    ("vt2", "vco2_l_min", "ve_l_min", "V̇CO₂", "V̇E", "Excess ventilation"),
)


def thresholds_document(summary: ThresholdsSummary) -> Document:
    cart, ramp, line = summary.cart, summary.ramp, summary.hr_line
    points = {"VT1": summary.vt1, "VT2": summary.vt2}
    said = " and ".join(
        f"{n} at {clock(p.time_s)} ({p.vo2_l_min:.2f} L/min, {p.percent_of_peak:.0f} % of peak)"
        for n, p in points.items()
        if p
    )
    doubtful = summary.close_together and summary.vt2 is not summary.vt2_after_vt1
    finding = f"{said}. Peak VO2 was {summary.vo2_peak_l_min:.2f} L/min." + (
        " The two are too close to be told apart." if doubtful else ""
    )
    document = Document("Ventilatory thresholds", finding)
    listed = points | ({"VT2, searched after VT1": summary.vt2_after_vt1} if doubtful else {})
    listed |= {f"{name.upper()}, two-line fit": point for name, point in summary.two_line.items()}
    rows = [
        [
            name,
            clock(p.time_s),
            fixed(p.vo2_l_min, 2),
            fixed(p.percent_of_peak),
            fixed(p.hr_bpm),
            *(clock(time_s) if np.isfinite(time_s) else "" for time_s in (p.excess_time_s, p.v_slope_time_s)),
        ]
        for name, p in listed.items()
        if p
    ]
    document.parts.append(
        Listing("Thresholds", ["", "Time", "VO2 L/min", "% of peak", "bpm", "By excess gas", "By V-slope"], rows)
    )
    settings = [[f"vo2_max_l_min = {summary.vo2_peak_l_min:.2f}"]]
    if not line.reason:
        slope, intercept = line.slope_l_min_per_bpm, line.intercept_l_min
        settings.append([f"hr_line = {{ slope_l_min_per_bpm = {slope:.5f}, intercept_l_min = {intercept:.3f} }}"])
    note = (
        f"No personal heart-rate line: {line.reason}." if line.reason else f"The heart-rate line has r = {line.r:.3f}."
    )
    document.parts.append(
        Listing(
            "For this subject's configuration",
            ["[subject]"],
            settings,
            f"{note} The peak is a maximum only if the test went to exhaustion.",
        )
    )

    marks = [(p.time_s / 60, name) for name, p in points.items() if p]
    gases = [
        plots.dots(label, cart.time_s / 60, cart.valid(name), i, size=3)
        for i, (label, name) in enumerate((("V̇O₂", "vo2_l_min"), ("V̇CO₂", "vco2_l_min")))
    ]
    band = [(ramp.start_s / 60, ramp.end_s / 60, "ramp")]
    document.parts.append(Figure("The whole test", plots.plot(gases, "minutes", "L/min", band, marks)))
    for key, lower_name, upper_name, lower_label, upper_label, title in _PAIRS:
        if not (point := points[key.upper()]):
            continue
        time_s, lower, upper = breaths_in(cart, ramp.start_s, ramp.end_s, lower_name, upper_name)
        sides = ((f"before {key.upper()}", time_s < point.time_s), ("after", time_s >= point.time_s))
        v_slope = [
            plots.dots(name, lower[side], upper[side], i, size=4)
            for i, (name, side) in enumerate(sides)
            if np.any(side)
        ]
        document.parts.append(
            Figure(
                f"V-slope for {key.upper()}",
                plots.plot(v_slope, f"{lower_label}, L/min", f"{upper_label}, L/min"),
                half_width=True,
            )
        )
        plot = plots.plot(
            [plots.dots(title, time_s / 60, excess(lower, upper), 0, size=4)],
            "minutes",
            "L/min",
            x_marks=[(point.time_s / 60, key.upper())],
        )
        document.parts.append(Figure(title, plot, half_width=True))
    document.provenance = {
        "Input": str(cart.path),
        "Ramp": f"{clock(ramp.start_s)} to {clock(ramp.end_s)}, chosen by {ramp.chosen_by}",
        "Method": "Kim et al. (2023)"
        + (", with VT2 searched after VT1" if summary.vt2 and summary.vt2 is summary.vt2_after_vt1 else ""),
    }
    return document
