"""Analysed sessions as the same table of subject and stage that a user could have typed."""

from collections import Counter

import numpy as np
import pandas as pd

from acquisition.notices import Kind, notify
from metabolic.analysis.run import AnalyzedRun
from metabolic.engine.registry import FLAGS
from metabolic.studies.comparison.tables import BODY


def stage_rows(run: AnalyzedRun) -> pd.DataFrame:
    """An estimate that a fault put in doubt is kept, and draws a notice."""
    body = {trait: getattr(run.config.subject, trait) for trait in BODY}
    body = {trait: np.nan if value is None else value for trait, value in body.items()}
    seen, rows = Counter[str](), []
    for stage in run.stages:
        seen[stage.name] += 1
        name = stage.name if seen[stage.name] == 1 else f"{stage.name} ({seen[stage.name]})"
        if doubts := [flag for flag in stage.flags if flag in FLAGS and FLAGS[flag].doubts]:
            notify(Kind.DOUBTFUL, f'stage "{name}" is flagged {", ".join(doubts)}.', run.input)
        about = {"subject": run.config.subject.code, "run": str(run.input), "stage": name, "hr_bpm": stage.hr_bpm}
        rows.append(about | stage.kcal_h | body)
    return pd.DataFrame(rows)
