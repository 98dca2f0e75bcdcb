from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from metabolic.cli import options, output
from metabolic.output.documents.uptake import uptake_document
from metabolic.studies import uptake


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
        "--dew-point-c", type=options.between(-60, 37), default=10.0, help="of the inspired air (default: %(default)s)"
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
    conditions = uptake.Conditions(args.dew_point_c, args.pressure_mmhg, args.dry_o2, args.o2_delay_s)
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
    found = {
        "vo2_l_min": mean,
        "mode": args.mode,
        "phi": uptake.humidity_factor(conditions),
        "dew_point_c": args.dew_point_c,
        "instrument_correction": args.instrument_correction,
        "periods": periods,
    }
    output.emit(args, found, uptake_document(found, args.file, conditions))
