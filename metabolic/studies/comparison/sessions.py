"""Analysed sessions as the same table of subject and stage that a user could have typed."""

from collections import Counter

import numpy as np
import pandas as pd

from acquisition.notices import Kind, notify
from metabolic.analysis.run import AnalyzedRun
from metabolic.engine.registry import DOUBTS, FLAGS
from metabolic.studies.comparison.tables import BODY


def stage_rows(result: AnalyzedRun) -> pd.DataFrame:
    """An estimate that a fault put in doubt is kept, and draws a notice."""
    subject, seen, rows = result.config.subject, Counter[str](), []
    for stage in result.stages:
        seen[stage["name"]] += 1
        name = stage["name"] + (f" ({seen[stage['name']]})" if seen[stage["name"]] > 1 else "")
        if doubts := [
            flag for flag in stage["flags"] if flag in FLAGS and DOUBTS[flag] and not flag.endswith("_negative")
        ]:
            notify(Kind.DOUBTFUL, f'{result.path}: stage "{name}" is flagged {", ".join(doubts)}.')
        body = {key: np.nan if getattr(subject, key) is None else getattr(subject, key) for key in BODY}
        rows.append(
            {
                "subject": subject.code,
                "run": str(result.path),
                "stage": name,
                "hr_bpm": stage["hr_bpm"],
                **stage["kcal_h"],
                **body,
            }
        )
    return pd.DataFrame(rows)
