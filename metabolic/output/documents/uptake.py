"""Oxygen uptake at a mask."""

from pathlib import Path
from typing import Any

import numpy as np

from dashboards.document import Document, Figure, Listing, clock, fixed
from dashboards.report import plots
from metabolic.studies.uptake import Conditions


def uptake_document(found: dict[str, Any], path: Path, conditions: Conditions) -> Document:
    periods = found["periods"]
    vo2_l_min = [period["vo2_l_min"] for period in periods]
    rows = [[clock(p["start_s"]), clock(p["end_s"]), fixed(p["vo2_l_min"], 3), " ".join(p["flags"])] for p in periods]
    minutes = [period[edge] / 60 for period in periods for edge in ("start_s", "end_s")]
    plot = plots.plot([plots.line("V̇O₂", minutes, np.repeat(vo2_l_min, 2))], "minutes", "L/min")
    humid = "of humid gas, as in the mask (for a drying analyser, give --dry-o2)"
    return Document(
        "Oxygen uptake at a mask",
        f"Oxygen uptake was {found['vo2_l_min']:.3f} L/min (STPD) over {np.isfinite(vo2_l_min).sum()} period(s).",
        [Listing("Periods", ["From", "To", "VO2 L/min", "Flags"], rows), Figure("Uptake", plots.from_zero(plot))],
        {
            "Input": str(path),
            "Method": f"Kissen (1967), Eq. 13; humidity factor {found['phi']:.4f} for a dew point of "
            f"{conditions.dew_point_c:g} °C at {conditions.pressure_mmhg:g} mmHg",
            "O2 readings": "of dried gas" if conditions.dry_o2 else humid,
            "Calibration": "Kissen's instrument" if found["instrument_correction"] else "none",
        },
    )
