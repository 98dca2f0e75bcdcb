"""A cart's optional columns. One that cannot be used is left out with a word, and never blocks the file."""

from dataclasses import replace

import numpy as np

from acquisition.notices import Kind, notify
from acquisition.tables import InputTable
from acquisition.tables.columns import Column
from acquisition.tables.vocabulary import POSSIBLE_BPM, words

# 310 K / 273 K × 760 / (760 − 47), at sea level.
BTPS_PER_STPD = 1.21
TYPICAL = {"ve": (2, 300), "hr": POSSIBLE_BPM, "load": (0, 2500), "speed": (0, 20), "grade": (-50, 50)}
END_TIDAL_MMHG = {"petco2": (10, 80), "peto2": (40, 160)}


def is_stpd(column: Column) -> bool:
    return "stpd" in column.label.lower()


def _is_vague(label: str) -> bool:
    """A lone "P" or "v" could be anything."""
    first = "".join(words(label)[:1])
    return len(first) < 2


def _objection(table: InputTable, column: Column) -> str | None:
    """Why it cannot be used; empty where that is not worth saying."""
    name, values = column.quantity.name, table.parse(column, table.sample, lenient=True)
    shared_name = name != "load" and column.label.lower().startswith("load")
    if np.isnan(values).all() or (not column.unit and (shared_name or _is_vague(column.label))):
        return ""
    if name == "speed" and not column.unit:
        return f"{column} states no unit, and was left out. Give it as in --unit speed=km/h."
    low, high = (TYPICAL | END_TIDAL_MMHG)[name]
    typical = float(np.median(values[np.isfinite(values) & (values != 0)])) if np.nan_to_num(values).any() else 0.0
    if low <= typical <= high:
        return None
    return (
        ""
        if not typical or name in END_TIDAL_MMHG
        else f"{column} is about {typical:g}, which cannot be {name}, and was left out."
    )


def _best(table: InputTable, name: str, usable: list[Column]) -> Column:
    def is_idle(column: Column) -> bool:
        return not np.nan_to_num(table.parse(column, table.sample, lenient=True)).any()

    usable = [column for column in usable if not is_idle(column)] or usable[:1]
    usable = [column for column in usable if not is_stpd(column)] or usable
    if len(usable) > 1 and name not in END_TIDAL_MMHG:
        notify(Kind.INFERRED, f"{name} is read from {usable[0]}. For another, give --column {name}=NUMBER.", table.path)
    return usable[0]


def settle_extras(table: InputTable) -> dict[str, Column]:
    chosen: dict[str, Column] = {}
    complaints: dict[int, str] = {}
    with_units = {column.index for columns in table.candidates.values() for column in columns if column.unit}
    for name in (*TYPICAL, *END_TIDAL_MMHG):
        objections = [(column, _objection(table, column)) for column in table.candidates.get(name, [])]
        if usable := [column for column, objection in objections if objection is None]:
            chosen[name] = replace(_best(table, name, usable), optional=True)
        else:
            complaints |= {column.index: objection for column, objection in objections if objection}
    for refusal in table.refused:
        is_ratio = "/" in refusal.label[:4]
        missed = refusal.quantity in set(TYPICAL) - set(chosen) and refusal.index not in with_units
        if missed and not is_ratio and not _is_vague(refusal.label):
            complaints.setdefault(refusal.index, f"{refusal}, and was left out.")
    for complaint in complaints.values():
        notify(Kind.LEFT_OUT, complaint, table.path)
    if phases := table.candidates.get("phase"):
        chosen["phase"] = table.choose(phases)
    return chosen
