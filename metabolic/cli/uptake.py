from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from dashboards.document import Document, Figure, Table, clock, fixed
from dashboards.report import plots
from metabolic import uptake
from metabolic.cli import options, output

DEFAULT_DEW_POINT_C = 10.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a table of time, expired mass flow and expired O2")
    parser.add_argument(
        "--mode",
        choices=["window", "minutes", "breaths"],
        default="window",
        help="one window, fixed minutes (Mode I), or whole breaths of at least a minute (Mode II)",
    )
    options.add_span(parser)
    parser.add_argument(
        "--dew-point-c", type=options.between(-60, 37), help=f"of the inspired air (default: {DEFAULT_DEW_POINT_C:g})"
    )
    parser.add_argument("--pressure-mmhg", type=options.between(150, 3000), default=760.0, help="default: %(default)s")
    parser.add_argument("--dry-o2", action="store_true", help="the analyser dries the gas before it measures O2")
    parser.add_argument(
        "--o2-delay-s", type=options.between(0, 30), default=0.0, help="how far O2 lags the flow signal"
    )
    parser.add_argument(
        "--instrument-correction", action="store_true", help="apply the calibration of Kissen's own instrument"
    )
    options.add_hints(parser)
    options.add_output(parser)


def run(args: Namespace) -> None:
    dew_point_c = DEFAULT_DEW_POINT_C if args.dew_point_c is None else args.dew_point_c
    conditions = uptake.Conditions(dew_point_c, args.pressure_mmhg, args.dry_o2, args.o2_delay_s)
    mask = uptake.read_mask(args.file, conditions, options.hints(args))
    periods = uptake.periods(mask, args.mode, *options.span(args))
    if args.instrument_correction:
        periods = [period | {"vo2_l_min": uptake.instrument_corrected_l_min(period["vo2_l_min"])} for period in periods]
    known = [period for period in periods if np.isfinite(period["vo2_l_min"])]
    if not known:
        raise InputError(
            f"{args.file}: the chosen span holds no whole "
            f"{'window' if args.mode == 'window' else 'minute of breathing'} without a gap."
        )
    mean = float(np.average([p["vo2_l_min"] for p in known], weights=[p["end_s"] - p["start_s"] for p in known]))
    phi = uptake.humidity_factor(conditions)

    document = Document(
        "Oxygen uptake at a mask", f"Oxygen uptake was {mean:.3f} L/min (STPD) over {len(known)} period(s)."
    )
    rows = [[clock(p["start_s"]), clock(p["end_s"]), fixed(p["vo2_l_min"], 3), " ".join(p["flags"])] for p in periods]
    x, y = (
        [p[key] / 60 for p in periods for key in ("start_s", "end_s")],
        np.repeat([p["vo2_l_min"] for p in periods], 2),
    )
    document.parts = [
        Table("Periods", ["From", "To", "VO2 L/min", "Flags"], rows),
        Figure("Uptake", plots.plot([plots.line("V̇O₂", x, y)], "minutes", "L/min")),
    ]
    document.provenance = {
        "Input": str(args.file),
        "Method": f"Kissen (1967), Eq. 13; humidity factor {phi:.4f} for a dew point of "
        f"{dew_point_c:g} °C at {args.pressure_mmhg:g} mmHg",
        "O2 readings": "of dried gas"
        if args.dry_o2
        else "of humid gas, as in the mask (for a drying analyser, give --dry-o2)",
        "Calibration": "Kissen's instrument" if args.instrument_correction else "none",
    }
    found = {
        "vo2_l_min": mean,
        "mode": args.mode,
        "phi": phi,
        "dew_point_c": dew_point_c,
        "instrument_correction": args.instrument_correction,
    }
    output.emit(args, found | {"periods": periods}, document, mask.notes)
