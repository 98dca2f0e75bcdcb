from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.carts import read_cart
from acquisition.errors import InputError
from acquisition.sources import is_binary_recording
from calibration.control_fit import THESIS_FIT, ControlFit
from calibration.settings import load_json, save_json
from dashboards.terminal import say
from metabolic.analysis.run import analyze_run
from metabolic.cli import options, output
from metabolic.config.shipped import DATA
from metabolic.engine.registry import ESTIMATES
from metabolic.output.documents.comparison import comparison_document
from metabolic.output.export import export
from metabolic.studies.comparison import statistics, tables
from metabolic.studies.comparison.controls import Matching, control_values
from metabolic.studies.comparison.sessions import stage_rows


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="*", type=Path, metavar="TABLE_OR_SESSION", help="default: the thesis's validation table"
    )
    parser.add_argument(
        "--control",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="a cart export for each session, in the same order",
    )
    options.add_matching(parser)
    parser.add_argument(
        "--subjects",
        type=Path,
        metavar="FILE",
        help="mass, height and fitness score by subject (default: subjects.csv beside the table)",
    )
    parser.add_argument("--save", type=Path, metavar="FILE.json", help="save a calibration for --fit")
    parser.add_argument(
        "--kind", choices=list(statistics.FIT_NAMES), default="gain", help="which one to save (default: %(default)s)"
    )
    parser.add_argument(
        "--personal-stage",
        metavar="NAME",
        help="the stage that personal gains come from (default: the lightest above rest)",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="the paired values as .csv or .xlsx")
    options.add_config(parser)
    options.add_fit(parser)
    options.add_hints(parser)
    options.add_output(parser)


def run(args: Namespace) -> None:
    args.inputs = args.inputs or [DATA / "thesis" / "validation.csv"]
    save, out = output.writable(args, "save", ".json"), output.writable(args, "out", ".csv", ".xlsx")
    pairs, assumed_rer, provenance = _from_sessions(args) if args.control else _from_table(args)
    beside = args.inputs[0].with_name("subjects.csv")
    if subjects := args.subjects or (beside if beside.is_file() and not args.control else None):
        pairs, provenance["Subjects"] = tables.with_bodies(pairs, subjects), str(subjects)
    if pairs["control"].isna().all():
        raise InputError("No stage has a control value, so there is nothing to compare.")
    if args.personal_stage and args.personal_stage not in set(
        pairs.dropna(subset=["control", *{"co2"} & set(pairs)])["stage"]
    ):
        raise InputError(
            f'--personal-stage: no paired stage is named "{args.personal_stage}". There are: '
            f"{', '.join(dict.fromkeys(pairs['stage']))}."
        )

    found = statistics.compare(pairs)
    found["calibrations"], fits = statistics.fit_calibrations(pairs, args.personal_stage, assumed_rer)
    if save:
        if args.kind not in fits:
            raise InputError(
                f"There is no {statistics.FIT_NAMES[args.kind]} to save: {found['calibrations'][args.kind]['reason']}."
            )
        save_json(fits[args.kind], save)
        say(f"Saved the {fits[args.kind].name} to {save}. Use it with --fit, or as fit under [estimates].")
    if out:
        export({"pairs": pairs.rename(columns={name: f"{name}_kcal_h" for name in (*ESTIMATES, "control")})}, out)
    document = comparison_document(found, pairs)
    document.provenance = provenance
    output.emit(args, found | {"inputs": provenance}, document)


def _from_table(args: Namespace) -> tuple[pd.DataFrame, float, dict[str, str]]:
    path = args.inputs[0]
    if len(args.inputs) > 1 or is_binary_recording(path):
        raise InputError("Give one table, or sessions together with --control and a cart export for each.")
    pairs, named = tables.read_results(path, "control", options.hints(args)), "as given in the table"
    if "co2" in pairs and (args.fit or "co2_calibrated" not in pairs):
        fit = load_json(ControlFit, args.fit) if args.fit else THESIS_FIT
        pairs["co2_calibrated"] = [
            fit.apply(co2, subject) for co2, subject in zip(pairs["co2"], pairs["subject"], strict=True)
        ]
        named = fit.name if fit.personal_gains else fit.describe("")
    shipped = path == DATA / "thesis" / "validation.csv"
    return (
        pairs,
        1.0,
        {
            "Input": "Kościelniak (2007), Appendix D.2, to which Eq. 5-3 was fitted" if shipped else str(path),
            "co2_calibrated": named,
        },
    )


def _from_sessions(args: Namespace) -> tuple[pd.DataFrame, float, dict[str, str]]:
    count = len(args.inputs)
    if len(args.control) != count or len(args.control_stages) not in (0, 1, count):
        raise InputError(
            f"There are {count} session(s), so give as many --control files, and --control-stages once or for each."
        )
    frames, rers, provenance = [], set(), {}
    stage_times = (
        args.control_stages * count if len(args.control_stages) == 1 else args.control_stages or [None] * count
    )
    for path, control, stages in zip(args.inputs, args.control, stage_times, strict=True):
        result = analyze_run(path, args.config, fit=args.fit)
        values = control_values(
            result, read_cart(control, options.hints(args)), Matching(stages, args.simultaneous, args.offset)
        )
        frame = stage_rows(result).assign(subject=result.config.subject.code or path.stem)
        frame[["control", "control_hr_bpm"]] = np.array(values)
        frames.append(frame)
        rers.add(result.config.estimates.assumed_rer)
        simulated = "simulated; " if result.recording.source.simulated else ""
        provenance[str(path)] = f"{simulated}against {control}; {'; '.join(result.calibration.values())}"
    if len(rers) > 1:
        raise InputError(
            "The sessions assume different RERs, so their co2 values cannot be pooled. Give one --config for all."
        )
    return pd.concat(frames, ignore_index=True), rers.pop(), provenance
