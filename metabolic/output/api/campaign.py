"""`metabolic.campaign`."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import InputError
from metabolic.output.documents.campaign import campaign_document
from metabolic.output.json import to_json
from metabolic.output.outcome import FilePath, Names, Outcome, noticing
from metabolic.output.tables import frame
from metabolic.studies.campaign.library import By, Distribution, LibraryTask
from metabolic.studies.campaign.study import CampaignSummary, study_campaign

if TYPE_CHECKING:
    import pandas as pd


def _task_row(task: LibraryTask) -> dict[str, object]:
    row = {key: value for key, value in to_json(task).items() if key not in ("kcal_h_per_kg", "mean_kcal_h_by")}
    return row | {
        f"{part.name}_kcal_h_per_kg": getattr(task.kcal_h_per_kg, part.name, None) for part in fields(Distribution)
    }


class Campaign(Outcome[CampaignSummary]):
    @property
    def dives(self) -> "pd.DataFrame":
        exceeded = [", ".join(dive.limits_exceeded_s) for dive in self.summary.dives]
        return frame(self.summary.dives).drop(columns="limits_exceeded_s").assign(limits_exceeded=exceeded)

    @property
    def tasks(self) -> "pd.DataFrame":
        return frame(map(_task_row, self.summary.tasks))

    @property
    def contrasts(self) -> "pd.DataFrame":
        rows = []
        for contrast in self.summary.contrasts:
            low, high = contrast.interval or (None, None)
            row = {key: value for key, value in to_json(contrast).items() if key != "interval"}
            rows.append(row | {"low": low, "high": high, "pairs": len(contrast.pairs)})
        return frame(rows)


def campaign(folder: FilePath, *, by: By = "suit", aliases: Names = None) -> Campaign:
    """Every session in and under `folder`. `aliases` join tasks, as in {"bolt": "bolts"}."""
    if by not in ("suit", "subject"):
        raise InputError(f'A campaign is compared by "suit" or by "subject", not by "{by}".')
    with noticing() as notices:
        summary = study_campaign(Path(folder), by, aliases)
    return Campaign(summary, notices, campaign_document)


def campaign_tables(found: Campaign) -> dict[str, "pd.DataFrame"]:
    simulated = found.summary.simulated
    times = [
        {
            "task": seen.task,
            "date": f"{seen.dive.started_utc:%Y-%m-%d}",
            "subject": seen.dive.subject,
            "suit": seen.dive.suit,
            "duration_s": seen.duration_s,
            "mean_kcal_h": seen.kcal_h,
        }
        for task in found.summary.tasks
        for seen in task.observations
    ]
    tables = {
        "tasks": found.tasks,
        "contrasts": found.contrasts,
        "each time": frame(times),
        "calibrations": frame(found.summary.calibrations),
    }
    return {name: table.assign(simulated=simulated) for name, table in tables.items()} | {"dives": found.dives}
