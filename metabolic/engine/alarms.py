"""Limits during a run, and sensor faults, as alarms that neither flicker nor clear on missing data."""

from collections.abc import Callable
from dataclasses import dataclass

from metabolic.config.model import Config
from metabolic.engine.registry import FLAGS, SUIT_CO2_FAULTS
from metabolic.engine.rows import Row

Condition = Callable[[Row, bool], bool | None]
"""Given a row and whether the alarm is on: whether it should be, or None if the row cannot say."""

LEVELS = ("warning", "caution", "advisory")
HR_HYSTERESIS_BPM = 3.0
CO2_HYSTERESIS_MMHG = 0.5


@dataclass(frozen=True)
class Alarm:
    name: str
    level: str
    text: str


@dataclass
class _Rule:
    alarm: Alarm
    condition: Condition
    raise_after_s: float
    clear_after_s: float
    forgiven_s: int = 0
    """How long the condition may lapse without restarting the count toward raising."""
    held_s: int = 0
    lapsed_s: int = 0


def _above(column: str, limit: float, hysteresis: float) -> Condition:
    return lambda row, on: row[column] > limit - (hysteresis if on else 0) if column in row else None


def _suit_co2(limit_mmhg: float) -> Condition:
    """A faulty sensor may raise this alarm but never clear it."""
    above = _above("suit_co2_mmhg", limit_mmhg, CO2_HYSTERESIS_MMHG)
    return lambda row, on: None if on and set(SUIT_CO2_FAULTS) & set(row["flags"]) else above(row, on)


def _flagged(flag: str) -> Condition:
    return lambda row, on: None if "gap" in row["flags"] else flag in row["flags"]


def _low_flow(limit_l_min: float) -> Condition:
    return lambda row, on: row["flow_l_min"] < limit_l_min * (1.03 if on else 1) if "flow_l_min" in row else None


def _rules(config: Config) -> list[_Rule]:
    limits, rules = config.limits, []
    if hr_limits := config.hr_limits_bpm():
        caution, stop = hr_limits
        text = f"Heart rate is above {caution:.0f} bpm ({limits.hr_caution_percent:g} % of maximum)"
        rules.append(
            _Rule(Alarm("hr_caution", "caution", text), _above("hr_live_bpm", caution, HR_HYSTERESIS_BPM), 3, 5)
        )
        text = f"STOP: heart rate above {stop:.0f} bpm for over {limits.hr_stop_after_s:g} s"
        above = _above("hr_live_bpm", stop, HR_HYSTERESIS_BPM)
        rules.append(_Rule(Alarm("hr_stop", "warning", text), above, limits.hr_stop_after_s + 1, 10, forgiven_s=5))
    text = f"In-suit CO₂ is above {limits.suit_co2_mmhg:g} mmHg"
    rules.append(_Rule(Alarm("suit_co2", "warning", text), _suit_co2(limits.suit_co2_mmhg), 3, 5, forgiven_s=2))
    text = f"Inspired CO₂ is above {limits.inspired_co2_mmhg:g} mmHg"
    above = _above("pico2_mmhg", limits.inspired_co2_mmhg, CO2_HYSTERESIS_MMHG)
    rules.append(_Rule(Alarm("inspired_co2", "warning", text), above, 10, 5, forgiven_s=5))  # outlasts a cough
    for name, flag in FLAGS.items():
        if flag.alarm:
            condition = _low_flow(limits.min_flow_l_min) if name == "low_flow" else _flagged(name)
            alarm = Alarm(name, flag.alarm, flag.meaning)
            rules.append(_Rule(alarm, condition, flag.raise_after_s, flag.clear_after_s, forgiven_s=2))
    rules.append(_Rule(Alarm("gap", "warning", "Samples are being lost"), lambda row, on: "gap" in row["flags"], 1, 10))
    return rules


class Alarms:
    """Methods return the changes: each alarm with whether it has come on."""

    def __init__(self, config: Config) -> None:
        self._rules = _rules(config)
        self._active: dict[str, Alarm] = {}

    @property
    def active(self) -> list[Alarm]:
        return sorted(self._active.values(), key=lambda alarm: LEVELS.index(alarm.level))

    def set(self, alarm: Alarm, on: bool) -> list[tuple[Alarm, bool]]:
        if on == (alarm.name in self._active):
            return []
        if on:
            self._active[alarm.name] = alarm
        return [(alarm if on else self._active.pop(alarm.name), on)]

    def step(self, row: Row) -> list[tuple[Alarm, bool]]:
        row, changes = row | {"flags": row.get("flags", "").split()}, []
        for rule in self._rules:
            on = rule.alarm.name in self._active
            wanted = rule.condition(row, on)
            if wanted is None:
                continue
            if wanted == on:
                rule.lapsed_s += 1
                if on or rule.lapsed_s > rule.forgiven_s:
                    rule.held_s = 0
                continue
            rule.held_s, rule.lapsed_s = rule.held_s + 1, 0
            if rule.held_s >= (rule.clear_after_s if on else rule.raise_after_s):
                rule.held_s = 0
                changes += self.set(rule.alarm, wanted)
        return changes
