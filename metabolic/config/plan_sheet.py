"""A dive's plan from a spreadsheet: a row for each task, with its minutes."""

import math
from pathlib import Path

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import Quantity, find_table
from acquisition.tables.vocabulary import KCAL_H, squash, units
from calibration.validation import validate
from metabolic.config.model import Stage

MAX_STEPS = 150
_TO_MINUTES = units(min_mins_minute_minutes=1, s_sec_seconds=1 / 60, h_hr_hours=60)
_COLUMNS = (
    Quantity("name", "task name stage activity step", kind="text"),
    Quantity("planned", "planned plannedtime duration length minutes mins min", _TO_MINUTES),
    Quantity("target", "target workload", KCAL_H),
)
_SUMMARY_WORDS = ("total", "sum", "totals")


def read_plan(path: Path) -> tuple[Stage, ...]:
    table = find_table(path, _COLUMNS, lambda names: {"name", "planned"} <= set(names), "task and planned_min")
    chunk, stages = table.read(None), []
    for refusal in table.refused:
        notify(Kind.LEFT_OUT, f"{refusal}, and was left out.", path)
    targets = chunk.values.get("target", [math.nan] * len(chunk.lines))
    for line, name, minutes, target in zip(
        chunk.lines, chunk.values["name"], chunk.values["planned"], targets, strict=True
    ):
        where = f"{path}, line {line}"
        if not name or squash(name) in _SUMMARY_WORDS:
            notify(Kind.LEFT_OUT, "a summary, or a row with no task; left out.", where)
            continue
        values = {"name": name, "planned_min": None if math.isnan(minutes) else minutes}
        stages.append(validate(Stage, values | {"target_kcal_h": None if math.isnan(target) else target}, where))
    if not 0 < len(stages) <= MAX_STEPS:
        raise InputError(f"{path}: a plan has 1 to {MAX_STEPS} tasks, not {len(stages)}.")
    return tuple(stages)
