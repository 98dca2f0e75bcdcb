from argparse import ArgumentParser, Namespace
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from calibration.settings import save_json
from metabolic.cli import options, output
from metabolic.output.documents.washout import washout_document
from metabolic.output.export import export
from metabolic.physiology.breaths import NOISE_FLOOR_MMHG
from metabolic.studies.comparison.controls import parse_spans
from metabolic.studies.washout import points, study
from metabolic.studies.washout.points import Point
from metabolic.studies.washout.review import Review, Ruling, load_review, review_path
from metabolic.studies.washout.trace import Trace, read_trace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", type=Path, metavar="FILE", help="a CO2 trace, or sessions with a mouth probe"
    )
    parser.add_argument(
        "--study", type=Path, metavar="TABLE", help="test points of several subjects: file, subject, btu_h"
    )
    options.add_span(parser)
    parser.add_argument("--points", metavar="NAME=START..END,...", help="several test points in one trace")
    parser.add_argument(
        "--pressure-mmhg",
        type=options.between(100, 10_000),
        metavar="P",
        help="absolute suit pressure (default: the session's, or 760)",
    )
    parser.add_argument(
        "--percent-per-volt",
        type=options.between(0.001),
        metavar="X",
        help="the analyser's scale, for a trace in volts",
    )
    parser.add_argument(
        "--btu-h", type=options.between(100, 10_000), metavar="X", help="the metabolic rate, where it was not recorded"
    )
    parser.add_argument(
        "--minimum",
        choices=["subtract", "keep"],
        default="subtract",
        help="how the minimum average treats the mixing area (default: %(default)s)",
    )
    parser.add_argument(
        "--noise-floor-mmhg",
        type=options.between(0, 20),
        default=NOISE_FLOOR_MMHG,
        metavar="X",
        help="for rules II and III (default: %(default)s)",
    )
    for verdict in ("accept", "reject"):
        parser.add_argument(
            f"--{verdict}",
            nargs="+",
            action="extend",
            default=[],
            type=options.time,
            metavar="S",
            help=f"overrule: {verdict} the breaths at these times",
        )
    parser.add_argument("--reviewer", help="who overrules")
    parser.add_argument("--why", help="and why")
    parser.add_argument(
        "--review", type=Path, metavar="FILE.json", help="where rulings are kept (default: FILE.review.json)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="the breaths as .csv or .xlsx")
    options.add_config(parser)
    options.add_hints(parser)
    options.add_output(parser)


def run(args: Namespace) -> None:
    options.span(args)
    out = output.writable(args, "out", ".csv", ".xlsx")
    if bool(args.files) == bool(args.study):
        raise InputError("washout needs a trace or sessions, or else --study TABLE.")
    if (args.accept or args.reject or args.review) and len(args.files) != 1:
        raise InputError("Rulings are made on one file at a time.")
    if (args.accept or args.reject) and not (args.reviewer and args.why):
        raise InputError("A ruling is recorded with its author and reason. Give --reviewer and --why.")

    found: dict[str, Any] = {
        "breaths": [],
        "points": [],
        "rulings": [],
        "minimum": args.minimum,
        "noise_floor_mmhg": args.noise_floor_mmhg,
    }
    shown: list[Trace] = []
    for trace, test_points in _traces(args):
        breaths = points.judged_breaths(trace, args.noise_floor_mmhg, args.minimum)
        found["rulings"] += [ruling.model_dump(mode="json") for ruling in _apply_review(args, trace, breaths)]
        for point in test_points:
            point = replace(
                point,
                start_s=max(point.start_s, trace.time_s[0]),
                end_s=min(point.end_s, trace.time_s[-1] + 1 / trace.rate_hz),
            )
            if point.end_s - point.start_s < 1:
                raise InputError(
                    f"{trace.path}: runs from {trace.time_s[0]:g} to {trace.time_s[-1]:g} "
                    f's, which leaves nothing of "{point.name}".'
                )
            own = [breath for breath in breaths if point.start_s <= breath["start_s"] < point.end_s]
            summary = points.summarize(trace, point, own)
            about = {
                "point": point.name,
                "point_index": len(shown),
                "subject": summary["subject"],
                "btu_h": summary["btu_h"],
            }
            found["breaths"] += [breath | about for breath in own]
            found["points"].append(summary)
            shown.append(trace)
            for shortfall in summary["shortfalls"]:
                notify(Kind.SHORTFALL, f"{shortfall}.", f"{trace.path.name}, {point.name}")
    found["simulated"] = any(trace.simulated for trace in shown)
    found["model"] = study.mixed_model(found["breaths"]) if args.study or len(args.files) > 1 else None
    if out:
        import pandas as pd

        export({"breaths": pd.DataFrame(found["breaths"])}, out)
    output.emit(args, found, washout_document(found, shown))


def _traces(args: Namespace) -> list[tuple[Trace, list[Point]]]:
    def read(path: Path, pressure_mmhg: float | None = None) -> Trace:
        return read_trace(
            path, pressure_mmhg or args.pressure_mmhg, args.percent_per_volt, args.config, options.hints(args)
        )

    if args.study:
        listed: dict[tuple[Path, float | None], list[Point]] = {}
        for path, pressure_mmhg, point in study.read_study(args.study):
            listed.setdefault((path, pressure_mmhg), []).append(point)
        return [(read(*key), test_points) for key, test_points in listed.items()]
    named = [Point(*span, btu_h=args.btu_h) for span in parse_spans(args.points)] if args.points else None
    return [
        (trace, named or points.default_points(trace, args.from_s, args.to_s, args.btu_h))
        for trace in map(read, args.files)
    ]


def _apply_review(args: Namespace, trace: Trace, breaths: list[dict[str, Any]]) -> list[Ruling]:
    path, now = args.review or review_path(trace.path), datetime.now(UTC)
    earlier = load_review(path).rulings
    for ruling in points.overrule(breaths, earlier):
        notify(Kind.LEFT_OUT, f"the ruling at {ruling.time_s:g} s matches no breath.", path)
    new = [
        Ruling(time_s=time_s, accepted=accepted, reviewer=args.reviewer, why=args.why, made_utc=now)
        for accepted, times_s in ((True, args.accept), (False, args.reject))
        for time_s in times_s
    ]
    if unmatched := points.overrule(breaths, new):
        raise InputError(
            f"{trace.path}: there is no inspiration at {unmatched[0].time_s:g} s. Use a start time from the report."
        )
    if new:
        save_json(Review(rulings=(*earlier, *new)), path)
    return [*earlier, *new]
