"""`metabolic.compare`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from acquisition.errors import InputError
from calibration.control_fit import ControlFit
from calibration.validation import save_json
from metabolic.analysis.inputs import Given
from metabolic.engine.registry import ESTIMATES
from metabolic.output.documents.comparison import comparison_document
from metabolic.output.outcome import FilePath, Names, Outcome, hints_of, noticing, optional_path, paths_of
from metabolic.output.tables import frame
from metabolic.studies.comparison import study
from metabolic.studies.comparison.controls import Matching
from metabolic.studies.comparison.fits import FIT_NAMES


class Comparison(Outcome[study.ComparisonSummary]):
    @property
    def pairs(self) -> pd.DataFrame:
        """A row for each subject and stage. `compare` reads this table back."""
        return self.summary.rows.rename(columns={name: f"{name}_kcal_h" for name in (*ESTIMATES, "control")})

    @property
    def methods(self) -> pd.DataFrame:
        """How each estimate agrees with the control."""
        methods = self.summary.agreement.methods
        table = frame(methods.values()).set_axis(list(methods))
        return table.drop(columns=["bland_altman", "ratio_limits", "stages"], errors="ignore")

    def save_fit(self, path: FilePath, kind: str = "gain") -> ControlFit:
        """Save a lab's calibration for `analyze(fit=…)`: a "line", a "gain", or "personal" gains."""
        if kind not in FIT_NAMES:
            raise InputError(f"The kind of fit should be one of {', '.join(FIT_NAMES)}.")
        chosen = self.summary.calibrations[kind]
        if chosen.fit is None:
            raise InputError(f"There is no {FIT_NAMES[kind]} to save: {chosen.reason}.")
        save_json(chosen.fit, Path(path))
        return chosen.fit


def compare(
    inputs: FilePath | Sequence[FilePath] = (),
    control: FilePath | Sequence[FilePath] = (),
    *,
    control_stages: str | Sequence[str] = (),
    simultaneous: bool = False,
    offset_s: float | None = None,
    subjects: FilePath | None = None,
    personal_stage: str | None = None,
    config: FilePath | None = None,
    fit: FilePath | None = None,
    rig: FilePath | None = None,
    columns: Names = None,
    units: Names = None,
) -> Comparison:
    """Compare a table of results, or sessions with a cart export each. With neither, the thesis's own table."""
    paths, controls, hints = paths_of(inputs), paths_of(control), hints_of(columns, units)
    given = Given(config=optional_path(config), fit=optional_path(fit), rig=optional_path(rig))
    stage_times: Sequence[str | None] = [control_stages] if isinstance(control_stages, str) else control_stages
    matchings = [Matching(stages, simultaneous, offset_s) for stages in stage_times or [None]]
    with noticing() as notices:
        if controls:
            pairs = study.pairs_of_sessions(paths, controls, matchings, given, hints)
        else:
            pairs = study.pairs_of_table(paths, given, hints)
        summary = study.compare_pairs(pairs, optional_path(subjects), personal_stage)
    return Comparison(summary, notices, comparison_document, given.config)
