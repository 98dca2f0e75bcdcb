"""Oxygen uptake at a mask."""

import numpy as np

from dashboards.document import Document, Figure, Listing, clock, fixed
from dashboards.report import plots
from metabolic.studies.uptake import UptakeSummary


def uptake_document(uptake: UptakeSummary) -> Document:
    periods, conditions = uptake.periods, uptake.conditions
    vo2_l_min = [period.vo2_l_min for period in periods]
    rows = [[clock(p.start_s), clock(p.end_s), fixed(p.vo2_l_min, 3), " ".join(p.flags)] for p in periods]
    minutes = [edge_s / 60 for period in periods for edge_s in (period.start_s, period.end_s)]
    plot = plots.plot([plots.line("V̇O₂", minutes, np.repeat(vo2_l_min, 2))], "minutes", "L/min")
    humid = "of humid gas, as in the mask (for a drying analyser, give --dry-o2)"
    return Document(
        "Oxygen uptake at a mask",
        f"Oxygen uptake was {uptake.vo2_l_min:.3f} L/min (STPD) over {np.isfinite(vo2_l_min).sum()} period(s).",
        [Listing("Periods", ["From", "To", "VO2 L/min", "Flags"], rows), Figure("Uptake", plots.from_zero(plot))],
        {
            "Input": str(uptake.input),
            "Method": f"Kissen (1967), Eq. 13; humidity factor {uptake.phi:.4f} for a dew point of "
            f"{conditions.dew_point_c:g} °C at {conditions.pressure_mmhg:g} mmHg",
            "O2 readings": "of dried gas" if conditions.dry_o2 else humid,
            "Calibration": "Kissen's instrument" if uptake.instrument_correction else "none",
        },
    )
