"""Repeated runs of one protocol (Kościelniak 2007, §5.5.2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import pandas as pd

from acquisition.errors import InputError
from acquisition.sources import is_binary_recording
from calibration import agreement, repeatability
from metabolic.analysis.inputs import Given
from metabolic.analysis.records import INLINE
from metabolic.analysis.run import analyze_run
from metabolic.config.shipped import DATA
from metabolic.engine.registry import MEASURED
from metabolic.studies.comparison.sessions import stage_rows
from metabolic.studies.comparison.statistics import values
from metabolic.studies.comparison.tables import read_results


@dataclass(frozen=True)
class RunPair:
    runs: tuple[str, str]
    test: agreement.PairedT = field(metadata=INLINE)


@dataclass(frozen=True)
class StageRepeats:
    cv_percent: float | None
    sd_kcal_h: float
    """Within a subject."""
    icc: float | None
    """Within one stage it asks whether runs tell subjects apart, so it needs three of them."""


@dataclass(frozen=True)
class MethodRepeats:
    cv_percent: float | None
    icc: float | None
    reason: str | None
    pairs: list[RunPair]
    stages: dict[str, StageRepeats]


@dataclass(frozen=True)
class RepeatabilityCheck:
    ok: bool
    estimate: str
    max_cv_percent: float
    min_icc: float
    runs: list[str]
    methods: dict[str, MethodRepeats]
    inputs: dict[str, str]
    rows: pd.DataFrame = field(repr=False)


def check_repeatability(
    paths: Sequence[Path],
    given: Given,
    only_runs: Sequence[str],
    estimate: str | None,
    max_cv_percent: float,
    min_icc: float,
) -> RepeatabilityCheck:
    rows, inputs = _read(paths, given)
    rows = _of_runs(rows, only_runs)
    if not rows.duplicated(["subject", "stage"]).any():
        raise InputError("Repeatability needs at least two runs with the same subject code and stage names.")
    runs = list(dict.fromkeys(rows["run"]))
    methods = {name: _repeats(rows, name, runs) for name in MEASURED if name in rows and rows[name].notna().any()}

    estimate = estimate or ("co2" if "co2" in methods else next(iter(methods), "co2"))
    judged = methods.get(estimate)
    if not judged or all(math.isnan(stage.sd_kcal_h) for stage in judged.stages.values()):
        raise InputError(f"There are too few {estimate} values for a verdict.")
    cv_ok = judged.cv_percent is not None and judged.cv_percent <= max_cv_percent
    icc_ok = judged.icc is None or judged.icc >= min_icc
    return RepeatabilityCheck(cv_ok and icc_ok, estimate, max_cv_percent, min_icc, runs, methods, inputs, rows)


def _read(paths: Sequence[Path], given: Given) -> tuple[pd.DataFrame, dict[str, str]]:
    if not paths:
        rows = read_results(DATA / "thesis" / "repeatability.csv", "run", given.hints)
        return rows, {"Input": "Kościelniak (2007), Table 5-8"}
    if len(set(paths)) < len(paths):
        raise InputError("The same run is given twice.")
    inputs = {"Input": ", ".join(map(str, paths))}
    if len(paths) == 1 and not is_binary_recording(paths[0]):
        return read_results(paths[0], "run", given.hints), inputs
    runs = [analyze_run(path, given) for path in paths]
    inputs |= {str(run.input): "; ".join(run.calibration.values()) for run in runs}
    return pd.concat([stage_rows(run) for run in runs], ignore_index=True), inputs


def _of_runs(rows: pd.DataFrame, only_runs: Sequence[str]) -> pd.DataFrame:
    if unknown := set(only_runs) - set(rows["run"]):
        raise InputError(f"--runs: there is no run {min(unknown)}. There are: {', '.join(dict.fromkeys(rows['run']))}.")
    return rows[rows["run"].isin(only_runs)] if only_runs else rows


def _repeats(rows: pd.DataFrame, estimate: str, runs: list[str]) -> MethodRepeats:
    grid = rows.pivot(index=["subject", "stage"], columns="run", values=estimate)[runs]
    cv_percent = repeatability.cv_percent(grid.to_numpy(float))
    icc = repeatability.icc(grid.to_numpy(float))
    reasons = []
    if cv_percent is None:
        reasons.append("no CV, as a stage's mean is not above zero")
    if icc is None:
        reasons.append("no ICC: it needs 3 stages in every run")
    pairs = [RunPair((a, b), agreement.paired_t(values(grid, a), values(grid, b))) for a, b in combinations(runs, 2)]
    return MethodRepeats(cv_percent, icc, "; ".join(reasons) or None, pairs, _by_stage(rows, estimate))


def _by_stage(rows: pd.DataFrame, estimate: str) -> dict[str, StageRepeats]:
    stages = {}
    for stage, own in rows.groupby("stage", sort=False):
        numbered = own.assign(turn=own.groupby("subject").cumcount())
        grid = numbered.pivot(index="subject", columns="turn", values=estimate).astype(float)
        runs, sd_kcal_h = grid.to_numpy(), math.sqrt(grid.var(axis=1).mean())
        stages[stage] = StageRepeats(repeatability.cv_percent(runs), sd_kcal_h, repeatability.icc(runs))
    return stages
