from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.sources import is_binary_recording
from dashboards.document import Document
from metabolic.analysis.run import analyze_run
from metabolic.cli import options, output
from metabolic.config.model import Config
from metabolic.config.shipped import DATA
from metabolic.engine import uncertainty
from metabolic.engine.parts import ErrorSizes
from metabolic.engine.registry import ESTIMATES, headline_for
from metabolic.engine.sensors.co2 import Co2Sensor
from metabolic.engine.settings import load_config
from metabolic.output.documents import checks as documents
from metabolic.studies import checks

Checked = tuple[dict[str, Any], Document]

THESIS_FLOW_L_MIN = 170.0
_SIZE = options.between(0)


def add_arguments(parser: ArgumentParser) -> None:
    kinds = parser.add_subparsers(metavar="CHECK", required=True)

    def kind(name: str, check: Any, text: str) -> ArgumentParser:
        sub = kinds.add_parser(name, help=text, description=text)
        sub.set_defaults(check=check)
        options.add_config(sub)
        options.add_hints(sub)
        options.add_output(sub)
        return sub

    def limit(sub: ArgumentParser, name: str, default: float, text: str) -> None:
        sub.add_argument(name, type=_SIZE, default=default, help=f"{text} (default: %(default)s)")

    drift = kind("drift", _drift, "how far the sensors wander in supply air")
    drift.add_argument(
        "files", nargs="*", type=Path, help="a long bypass recording, a before and after pair, or a session with both"
    )
    for when in ("before", "after"):
        drift.add_argument(f"--{when}", type=Path, metavar="FILE", help="another way to give the pair")
    drift.add_argument("--apart-s", type=options.between(1), help="the time between a pair")
    limit(drift, "--max-kcal-h", 50, "limit on each gas's range")

    response = kind("response", _response, "lag and time constant from a gas step")
    response.add_argument("file", type=Path)
    response.add_argument(
        "--step-at", type=options.time, metavar="S", help="when the gas was switched (default: the start)"
    )
    options.add_span(response)
    limit(response, "--max-lag-s", 20, "limit")
    limit(response, "--max-time-constant-s", 30, "limit")

    repeats = kind("repeatability", _repeatability, "agreement between repeated runs")
    repeats.add_argument(
        "files", nargs="*", type=Path, help="a table, or two or more sessions (default: the thesis's Table 5-8)"
    )
    repeats.add_argument("--runs", nargs="+", metavar="RUN", help="only these runs of a table")
    limit(repeats, "--max-cv-percent", 10, "limit")
    limit(repeats, "--min-icc", 0.9, "limit")

    errors = kind("errors", _errors, "the error budget for a rig and workload")
    errors.add_argument("--workload-kcal-h", type=options.between(40, 2000), default=300.0, help="default: %(default)s")
    for size in fields(ErrorSizes):
        name = f"--{size.name.replace('_', '-')}" if "drift" in size.name else f"--error-{size.name.replace('_', '-')}"
        errors.add_argument(
            name,
            dest=f"size_{size.name}",
            type=options.between(0, 0.5 if size.name == "rer" else 100),
            default=size.default,
            metavar="SIZE",
            help="default: %(default).3g",
        )
    limit(errors, "--max-kcal-h", 100, "limit on the combined error")
    for sub in (drift, errors):
        sub.add_argument("--flow-l-min", type=options.between(20, 2000), help="default: the configuration's, or 170")
    for sub in (repeats, errors):
        sub.add_argument(
            "--estimate",
            choices=[name for name in ESTIMATES if name != "pandolf"],
            help="the estimate that the verdict is about",
        )


def run(args: Namespace) -> int:
    found, document = args.check(args, load_config(args.config))
    if inputs := getattr(args, "files", None) or ([args.file] if "file" in args else []):
        document.provenance["Input"] = ", ".join(map(str, inputs))
    output.emit(args, found, document)
    return 0 if found["ok"] else 1


def _flow_l_min(args: Namespace, config: Config) -> float:
    configured = config.flow.value or next((flow for _, flow in config.flow.schedule), None)
    return args.flow_l_min or (config.flow.standard_l_min(configured) if configured else THESIS_FLOW_L_MIN)


def _drift(args: Namespace, config: Config) -> Checked:
    args.files = [path for path in (args.before, *args.files, args.after) if path]
    if not args.files:
        raise InputError("check drift needs a bypass recording, or a before and after pair.")
    minutes = checks.read_drift(args.files, config, options.hints(args), args.apart_s)
    found = checks.judge_drift(minutes, config, _flow_l_min(args, config), args.max_kcal_h)
    return found, documents.drift_document(found, minutes)


def _response(args: Namespace, config: Config) -> Checked:
    steps = checks.read_steps(args.file, config, options.hints(args), *options.span(args))
    step_at_s = args.from_s or 0.0 if args.step_at is None else args.step_at
    if args.step_at is None:
        notify(Kind.ASSUMED, f"Lag is counted from {step_at_s:g} s. If the gas was switched later, give --step-at.")
    found = checks.judge_steps(
        {gas: step for gas, (_, _, step) in steps.items()}, step_at_s, args.max_lag_s, args.max_time_constant_s
    )
    return found, documents.response_document(found, steps)


def _repeatability(args: Namespace, config: Config) -> Checked:
    import pandas as pd

    from metabolic.studies.comparison import repeats, sessions, tables

    paths, provenance = (
        args.files or [DATA / "thesis" / "repeatability.csv"],
        {"Input": "Kościelniak (2007), Table 5-8"},
    )
    if len(set(paths)) < len(paths):
        raise InputError("The same run is given twice.")
    if len(paths) > 1 or is_binary_recording(paths[0]):
        results = [analyze_run(path, args.config, hints=options.hints(args)) for path in paths]
        rows = pd.concat([sessions.stage_rows(result) for result in results], ignore_index=True)
        provenance |= {str(result.path): "; ".join(result.calibration.values()) for result in results}
    else:
        rows = tables.read_results(paths[0], "run", options.hints(args))
    if unknown := set(args.runs or ()) - set(rows["run"]):
        raise InputError(f"--runs: there is no run {min(unknown)}. There are: {', '.join(dict.fromkeys(rows['run']))}.")
    rows = rows[rows["run"].isin(args.runs)] if args.runs else rows
    found = repeats.repeatability_of(rows)
    name = args.estimate or ("co2" if "co2" in found["methods"] else next(iter(found["methods"]), "co2"))
    judged = found["methods"].get(name)
    if not judged or (judged["cv_percent"] is None and judged["icc"] is None):
        raise InputError(f"There are too few {name} values for a verdict.")
    ok = (judged["cv_percent"] or 0) <= args.max_cv_percent and (judged["icc"] is None or judged["icc"] >= args.min_icc)
    found = {"ok": ok, "estimate": name, "max_cv_percent": args.max_cv_percent, "min_icc": args.min_icc, **found}
    document = documents.repeatability_document(found, rows)
    document.provenance = provenance
    return found, document


def _errors(args: Namespace, config: Config) -> Checked:
    flow_l_min, fitted = _flow_l_min(args, config), list(config.sensors.fitted())
    point = uncertainty.operating_point(config, args.workload_kcal_h, flow_l_min)
    sizes = ErrorSizes(**{size.name: getattr(args, f"size_{size.name}") for size in fields(ErrorSizes)})
    sources = uncertainty.budget(config, point, sizes)
    totals = {name: total for name, total in uncertainty.combined_kcal_h(sources).items() if np.isfinite(total)}
    name = args.estimate or headline_for(config, fitted)
    if name not in totals:
        raise InputError(f"This configuration gives no {name} estimate. Choose another with --estimate.")
    if (sensor := config.sensors.get(Co2Sensor)) and point["co2_percent"] > sensor.percent(sensor.max_volts):
        notify(
            Kind.ASSUMED,
            f"At this workload and flow, CO2 would be {point['co2_percent']:.1f} %, beyond the sensor's range.",
        )
    listed = [asdict(s) | {"severity": {e: uncertainty.severity(s.kcal_h[e]) for e in totals}} for s in sources]
    found = {
        "ok": totals[name] <= args.max_kcal_h,
        "estimate": name,
        "workload_kcal_h": args.workload_kcal_h,
        "flow_l_min": flow_l_min,
    }
    found |= {"max_kcal_h": args.max_kcal_h, "combined_kcal_h": totals, "sources": listed}
    document = documents.errors_document(found)
    document.provenance = {
        "Method": "Kościelniak (2007), §5.6",
        "Fit": config.estimates.fit.describe(config.subject.code),
    }
    return found, document
