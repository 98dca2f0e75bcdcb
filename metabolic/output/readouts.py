"""What Grafana's Live screen shows of a second, in words, by the session's own limits and unit."""

from typing import Any

from dashboards.grafana import words
from metabolic.config.model import Config
from metabolic.engine.registry import FAULTS, SUIT_CO2_FAULTS
from metabolic.engine.rows import Row
from metabolic.physiology.units import PER_KCAL_H


def _workload(row: Row, config: Config) -> str:
    unit = config.estimates.unit
    if "workload_kcal_h" not in row:
        return words.NO_READING
    return words.DOUBTFUL if row["doubtful"] else f"{row['workload_kcal_h'] * PER_KCAL_H[unit]:.0f} {unit}"


def _heart(row: Row, flags: set[str], config: Config) -> str:
    if "no_heartbeat" in flags:
        return words.NO_HEARTBEAT
    if "hr_live_bpm" not in row:
        return words.NO_READING
    bpm, (caution_bpm, stop_bpm) = row["hr_live_bpm"], config.hr_limits_bpm() or (float("inf"),) * 2
    if bpm > stop_bpm:
        return f"{bpm:.0f} {words.HIGH}"
    if bpm < config.limits.hr_low_bpm:
        return f"{bpm:.0f} {words.LOW}"
    if flags & set(FAULTS["heart"]):
        return words.DOUBTFUL
    return f"{bpm:.0f} {words.RAISED}" if bpm > caution_bpm else f"{bpm:.0f} bpm"


def _co2(row: Row, flags: set[str], config: Config) -> str:
    if "co2_clipped" in flags:
        return words.OVER_RANGE
    if "suit_co2_mmhg" not in row:
        return words.NO_READING
    mmhg = row["suit_co2_mmhg"]
    if mmhg > config.limits.suit_co2_mmhg:
        return f"{mmhg:.1f} {words.HIGH}"
    return words.DOUBTFUL if flags & set(SUIT_CO2_FAULTS) else f"{mmhg:.1f} mmHg"


def readouts(row: Row, config: Config, sensors: set[str]) -> dict[str, Any]:
    flags, level = set(row.get("flags", "").split()), words.LEVELS[int(row.get("alarm_level", 0))]
    caution_bpm, stop_bpm = config.hr_limits_bpm() or (None, None)
    return {
        "shown_status": level,
        "shown_alarms": f"{level}: {row['alarms']}" if row.get("alarm_level") else level,
        "shown_workload": _workload(row, config),
        "shown_heart": _heart(row, flags, config) if "heart" in sensors else words.NOT_FITTED,
        "shown_co2": _co2(row, flags, config) if "co2" in sensors else words.NOT_FITTED,
        "hr_caution_bpm": caution_bpm,
        "hr_stop_bpm": stop_bpm,
        "suit_co2_limit_mmhg": config.limits.suit_co2_mmhg,
        "min_flow_l_min": config.limits.min_flow_l_min,
    }


def sound_and_doubtful(row: Row) -> dict[str, Any]:
    """A chart can then draw the two apart, from one query."""
    flags = set(row.get("flags", "").split())
    doubts = {
        "workload_kcal_h": row["doubtful"],
        "suit_co2_mmhg": flags & set(SUIT_CO2_FAULTS),
        "hr_live_bpm": flags & set(FAULTS["heart"]),
    }
    return {f"{'doubtful' if doubted else 'sound'}_{column}": row.get(column) for column, doubted in doubts.items()}
