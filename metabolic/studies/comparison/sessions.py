"""Analysed sessions as the same table of subject and stage that a user could have typed."""

from collections import Counter

import numpy as np
import pandas as pd

from acquisition.notices import Kind, notify
from metabolic.analysis.run import AnalyzedRun
from metabolic.engine.registry import FLAGS, is_doubted
from metabolic.studies.comparison.tables import BODY


def stage_rows(run: AnalyzedRun) -> pd.DataFrame:
    """Faulty seconds are in no mean, and an estimate with no others is absent. One that rests on a guess is marked."""
    body = {trait: getattr(run.config.subject, trait) for trait in BODY}
    body = {trait: np.nan if value is None else value for trait, value in body.items()}
    seen, rows = Counter[str](), []
    for stage in run.stages:
        seen[stage.name] += 1
        name = stage.name if seen[stage.name] == 1 else f"{stage.name} ({seen[stage.name]})"
        doubts = [FLAGS[flag] for flag in stage.flags if flag in FLAGS and FLAGS[flag].doubts]
        if doubts:
            notify(
                Kind.DOUBTFUL, f'stage "{name}" is flagged: {"; ".join(flag.meaning for flag in doubts)}.', run.input
            )
        faulty = [
            estimate for estimate in stage.doubtful if is_doubted(estimate, (f.name for f in doubts if f.is_fault))
        ]
        basis = {"assumed_rer": run.config.estimates.assumed_rer, "doubtful": int("co2" in stage.doubtful)}
        about = {"subject": run.config.subject.code, "run": str(run.input), "stage": name, "hr_bpm": stage.hr_bpm}
        rows.append(about | stage.kcal_h | dict.fromkeys(faulty, np.nan) | body | basis)
    return pd.DataFrame(rows)
