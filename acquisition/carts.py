"""Metabolic-cart exports. One vocabulary serves every maker; nothing but the measured columns is read."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import NO_HINTS, TIME, Hints, InputTable, Quantity, cells, find_table
from acquisition.tables.clock import Clock
from acquisition.tables.vocabulary import L_MIN, PER_MINUTE, folded, units

VOCABULARY = (
    TIME,
    Quantity("vo2", "vo2 o2uptake oxygenuptake oxygenconsumption sauerstoffaufnahme", L_MIN),
    Quantity("vco2", "vco2 co2output co2production", L_MIN),
    Quantity("ve", "ve ventilation minuteventilation amv", L_MIN),
    Quantity("hr", "hr hf fc heartrate herzfrequenz pulse puls", PER_MINUTE),
    Quantity(
        "load", "load load1 last power p wr work workrate workload leistung belastning watts", units(w_watt_watts=1)
    ),
    Quantity(
        "speed", "speed v geschwindigkeit hastighet vitesse velocidad tmspd", units(ms=1, kmh_kph=1 / 3.6, mph=0.44704)
    ),
    Quantity("grade", "grade slope incline elevation steigung stigning tmgrd", units(percent=1)),
    Quantity("phase", "phase fase stage stufe", kind="text"),
)
NAMES = {
    "vo2": "vo2_l_min",
    "vco2": "vco2_l_min",
    "ve": "ve_l_min",
    "hr": "hr_bpm",
    "load": "load_w",
    "speed": "speed_m_s",
    "grade": "grade_percent",
}
# A row covers the time since the one before, but not across a pause in the recording.
MAX_ROW_SPANS = 5
MIN_PAUSE_S = 30


@dataclass(frozen=True)
class Cart:
    path: Path
    format: str
    time_s: Array
    values: dict[str, Array]
    """Under the names in NAMES, as exported, dropouts included."""
    phase: Any
    headings: dict[str, str]

    @property
    def dropout(self) -> Any:
        return self.values["vo2_l_min"] <= 0

    def valid(self, name: str) -> Array:
        """A column with NaN for dropouts to zero; all NaN if the export lacks it."""
        values = self.values.get(name, np.full(len(self.time_s), np.nan))
        lost = (values <= 0) if name == "hr_bpm" else self.dropout | (values <= 0)
        return np.where(lost, np.nan, values)

    def phases(self) -> list[tuple[str, float, float]]:
        """Name, start and end of each run of rows in one phase. Empty if the export marks no phases."""
        named = [(i, folded(name)) for i, name in enumerate([] if self.phase is None else self.phase) if name]
        firsts = [next(rows)[0] for _, rows in groupby(named, key=lambda row: row[1])]
        if len(firsts) < 2:
            return []
        starts = [float(self.time_s[max(i - 1, 0)]) for i in firsts]
        spans = zip(firsts, starts, [*starts[1:], float(self.time_s[-1])], strict=True)
        return [(self.phase[i], start_s, end_s) for i, start_s, end_s in spans if end_s > start_s]

    def mean(self, values: Array, start_s: float, end_s: float) -> float:
        """Weighted by time, since fast breaths would otherwise count for more."""
        steps = np.diff(self.time_s)
        usual = float(np.median(steps)) if steps.size else 1.0
        spans = np.r_[usual, np.where(steps > max(MAX_ROW_SPANS * usual, MIN_PAUSE_S), usual, steps)]
        weights = np.clip(self.time_s, start_s, end_s) - np.clip(self.time_s - spans, start_s, end_s)
        weights[np.isnan(values)] = 0
        return float(np.nansum(weights * values) / weights.sum()) if weights.any() else np.nan


def read_cart(path: Path, hints: Hints = NO_HINTS) -> Cart:
    wanted = "time and absolute VO2 (VO2 per kg will not do)"
    table = find_table(path, VOCABULARY, lambda names: "time" in names and "vo2" in names, wanted, hints)
    for name in ("load", "speed"):  # a lone "P" or "v" with no unit could be anything
        if name in table.columns and not table.columns[name].unit and len(table.columns[name].label) < 2:
            del table.columns[name]
    chunk = table.read("time")
    wall_clock = cells.is_clock(table.sample[0].cell(table.columns["time"].index))
    time_s = Clock(path, wall_clock).forward(chunk.values["time"], chunk.lines)
    if time_s[0] > 3 * 3600:
        notify(Kind.INFERRED, "times are of the day, so they are counted from the first row.", path)
        time_s = time_s - time_s[0]
    _check_times(table, time_s, wall_clock, "time" in hints.units)
    values = {NAMES[name]: chunk.values[name] for name in NAMES if name in chunk.values}
    for name in ("vo2", "vco2"):
        if name in table.columns:
            values[NAMES[name]] = _in_litres(table, name, values[NAMES[name]])
    cart = Cart(path, f"cart export ({table.format})", time_s, values, chunk.values.get("phase"), table.describe())
    _check_gases(cart)
    if count := int(cart.dropout.sum()):
        notify(Kind.LEFT_OUT, f"{count} breath(s) drop out to zero, and are left out of averages over time.", path)
    return cart


def _check_times(table: InputTable, time_s: Array, wall_clock: bool, settled: bool) -> None:
    if len(time_s) < 3 or settled:
        return
    column, step_s, span_s = table.columns["time"], np.median(np.diff(time_s)), time_s[-1] - time_s[0]
    if wall_clock and span_s > 3 * 3600 and not (time_s % 60).any():
        raise InputError(
            f"{table.path}: {column.label} spans {span_s / 3600:.0f} h in whole minutes, as when a spreadsheet takes "
            "mm:ss for hh:mm. Use the cart's own export, or confirm the times with --unit time=s."
        )
    if not wall_clock and (step_s < 0.05 or (not column.unit and (step_s < 0.6 or span_s < 60))):
        raise InputError(
            f"{table.path}: {column.label} advances by {step_s:g} a row, which may be seconds, minutes or days. "
            "Say which, as in --unit time=min."
        )


def _in_litres(table: InputTable, name: str, values: Array) -> Array:
    """Check the stated unit against what a person can do, or infer one where only one is possible."""
    column, positive = table.columns[name], values[values > 0]
    if not positive.size:
        if name == "vo2":
            raise InputError(f"{table.path}: {column.label} holds no values above zero.")
        return values
    typical, high = np.percentile(positive, [50, 95])
    # With no unit, 3 to 7 throughout could as well be a resting mL/kg/min.
    if typical > 0.05 and high < 8 and (column.unit or positive.min() < 2.5 or "vco2" in table.columns):
        return values
    if not column.unit and typical > 100 and high < 8000:
        return values / 1000
    raise InputError(
        f"{table.path}: {column.label} is about {typical / column.factor:g}, which is no absolute gas exchange in "
        f"{'its stated unit' if column.unit else 'L/min or mL/min, but may be per kg'}. "
        f"Name the right column with --column {name}=HEADING, or the unit as in --unit {name}=mL/min."
    )


def _check_gases(cart: Cart) -> None:
    ratio = cart.valid("vco2_l_min") / cart.valid("vo2_l_min")
    if not np.isnan(ratio).all() and not 0.4 < np.nanmedian(ratio) < 2:
        raise InputError(
            f"{cart.path}: VCO2 is {np.nanmedian(ratio):.2g} times VO2, so one is per kg or in another unit. "
            "Name the right column with --column vo2=HEADING, or the unit with --unit vo2=UNIT."
        )
