"""Pair the rig's values with a control's, from a table or from sessions and carts, and compare them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from acquisition.carts import read_cart
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.sources import is_binary_recording
from acquisition.tables import Hints
from calibration.control_fit import THESIS_FIT, ControlFit
from calibration.validation import load_json
from metabolic.analysis.inputs import Given
from metabolic.analysis.records import INLINE
from metabolic.analysis.run import analyze_run
from metabolic.config.shipped import DATA
from metabolic.engine.registry import load_config
from metabolic.physiology.equations import co2_kcal_h
from metabolic.studies.comparison import tables
from metabolic.studies.comparison.controls import Matching, Overlay, controls_for
from metabolic.studies.comparison.fits import LabFit, fit_calibrations
from metabolic.studies.comparison.sessions import stage_rows
from metabolic.studies.comparison.statistics import Agreement, agreement_of

THESIS_TABLE = DATA / "thesis" / "validation.csv"


@dataclass(frozen=True)
class Pairs:
    rows: pd.DataFrame
    """A row for each subject and stage, with a column for each estimate and for the control."""
    assumed_rer: float
    inputs: dict[str, str]
    subjects_beside: Path | None = None
    overlays: Sequence[Overlay] = ()


@dataclass(frozen=True)
class ComparisonSummary:
    agreement: Agreement = field(metadata=INLINE)
    calibrations: dict[str, LabFit]
    inputs: dict[str, str]
    alignments: list[Overlay]
    rows: pd.DataFrame = field(repr=False)


def pairs_of_table(paths: Sequence[Path], given: Given, hints: Hints) -> Pairs:
    path = paths[0] if paths else THESIS_TABLE
    if len(paths) > 1 or is_binary_recording(path):
        raise InputError("Give one table, or sessions together with --control and a cart export for each.")
    rows = tables.read_results(path, "control", hints)
    fitted_by, fit_path, assumed_rer = "as given in the table", given.fit, _assumed_rer(path, rows, given.config)
    if "co2" in rows and (fit_path or "co2_calibrated" not in rows):
        fit = load_json(ControlFit, fit_path) if fit_path else THESIS_FIT
        to_fits_rer = co2_kcal_h(1.0, 1.0, fit.assumed_rer) / co2_kcal_h(1.0, 1.0, assumed_rer)
        rows["co2_calibrated"] = [fit.apply(row.co2 * to_fits_rer, row.subject) for row in rows.itertuples()]
        fitted_by = fit.name if fit.personal_gains else fit.describe("")
    named = "Kościelniak (2007), Appendix D.2, to which Eq. 5-3 was fitted" if path == THESIS_TABLE else str(path)
    beside = path.with_name("subjects.csv")
    return Pairs(
        rows,
        assumed_rer,
        {"Input": named, "co2_calibrated": fitted_by, "Assumed RER": f"{assumed_rer:g}"},
        beside if beside.is_file() else None,
    )


def _assumed_rer(path: Path, rows: pd.DataFrame, config: Path | None) -> float:
    """The table's own, or else the configuration's."""
    stated = set(rows["assumed_rer"].dropna()) if "assumed_rer" in rows else set()
    if len(stated) > 1:
        raise InputError(f"{path}: its rows assume different RERs, so their values from CO2 cannot be pooled.")
    if not stated and not config and path != THESIS_TABLE and "run" in rows:
        notify(
            Kind.ASSUMED,
            "it has no column assumed_rer, so 1.0 is used. If its sessions had another, give their --config.",
            path,
        )
    return stated.pop() if stated else load_config(config).estimates.assumed_rer


def pairs_of_sessions(
    paths: Sequence[Path], controls: Sequence[Path], matchings: Sequence[Matching], given: Given, hints: Hints
) -> Pairs:
    """There is one matching for all of the sessions, or one for each."""
    if len(controls) != len(paths) or len(matchings) not in (1, len(paths)):
        raise InputError(
            f"There are {len(paths)} session(s), so give as many --control files, "
            "and --control-stages once or for each."
        )
    frames, rers, inputs, overlays = [], set(), {}, []
    for index, (path, control) in enumerate(zip(paths, controls, strict=True)):
        run = analyze_run(path, given)
        measured = controls_for(run, read_cart(control, hints), matchings[index % len(matchings)])
        rows = stage_rows(run).assign(subject=run.subject or path.stem)
        frames.append(rows.assign(control=measured.kcal_h, control_hr_bpm=measured.hr_bpm))
        overlays += [measured.overlay] if measured.overlay else []
        rers.add(run.config.estimates.assumed_rer)
        simulated = "simulated; " if run.simulated else ""
        inputs[str(path)] = f"{simulated}against {control}; {'; '.join(run.calibration.values())}"
    if len(rers) > 1:
        raise InputError(
            "The sessions assume different RERs, so their co2 values cannot be pooled. Give one --config for all."
        )
    return Pairs(pd.concat(frames, ignore_index=True), rers.pop(), inputs, overlays=overlays)


def compare_pairs(pairs: Pairs, subjects: Path | None, personal_stage: str | None) -> ComparisonSummary:
    rows, inputs = pairs.rows, dict(pairs.inputs)
    if subjects := subjects or pairs.subjects_beside:
        rows = tables.with_bodies(rows, subjects)
        inputs["Subjects"] = str(subjects)
    if rows["control"].isna().all():
        raise InputError("No stage has a control value, so there is nothing to compare.")
    paired = rows.dropna(subset=[name for name in ("control", "co2") if name in rows])
    if personal_stage and personal_stage not in set(paired["stage"]):
        names = ", ".join(dict.fromkeys(rows["stage"]))
        raise InputError(f'--personal-stage: no paired stage is named "{personal_stage}". There are: {names}.')
    return ComparisonSummary(
        agreement_of(rows),
        fit_calibrations(rows, personal_stage, pairs.assumed_rer),
        inputs,
        list(pairs.overlays),
        rows,
    )
