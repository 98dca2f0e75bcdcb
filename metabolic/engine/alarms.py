"""Limits during a run, and sensor faults, as alarms that neither flicker nor clear on missing or doubtful data."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import get_args

from metabolic.config.model import Config
from metabolic.engine.parts import AlarmLevel, Flag
from metabolic.engine.registry import DOUBTS, FAULTS, FLAGS, SUIT_CO2_FAULTS
from metabolic.engine.rows import Row

Condition = Callable[[Row, bool], bool | None]
"""Given a row and whether the alarm is on: whether it should be, or None if the row cannot say."""

LEVELS: tuple[AlarmLevel, ...] = get_args(AlarmLevel)
HR_HYSTERESIS_BPM = 3.0
CO2_HYSTERESIS_MMHG = 0.5
O2_HYSTERESIS_MMHG = 2.0
FLOW_HYSTERESIS_SHARE = 0.03
# A hose that falls off looks like recovery at first. By this time it has been found out.
CO2_CLEAR_S = 45
STOP_FORGIVEN_S = 30


@dataclass(frozen=True)
class Alarm:
    name: str
    level: AlarmLevel
    text: str
    advice: str = ""
    held: bool = False
    """It stays until there is evidence that its fault is over, or the operator says so."""


@dataclass(frozen=True)
class Change:
    alarm: Alarm
    on: bool


@dataclass
class _Rule:
    alarm: Alarm
    condition: Condition
    raise_after_s: float
    clear_after_s: float
    forgiven_s: int = 0
    """How long the condition may lapse without restarting the count toward raising."""
    _held_s: int = 0
    _lapsed_s: int = 0

    def should_change(self, row: Row, on: bool) -> bool:
        wanted = self.condition(row, on)
        if wanted is None:
            self._held_s = 0 if on else self._held_s
            return False
        if wanted == on:
            self._lapsed_s += 1
            if on or self._lapsed_s > self.forgiven_s:
                self._held_s = 0
            return False
        self._held_s += 1
        self._lapsed_s = 0
        if self._held_s < (self.clear_after_s if on else self.raise_after_s):
            return False
        self._held_s = 0
        return True


def _beyond(column: str, limit: float, back_at: float, faults: Collection[str] = ()) -> Condition:
    """Past `limit`, on the side away from `back_at`. A doubtful reading may raise the alarm, but never clear it."""

    def condition(row: Row, on: bool) -> bool | None:
        if column not in row:
            return None
        edge = back_at if on else limit
        beyond = row[column] > edge if back_at < limit else row[column] < edge
        return None if not beyond and not row["flags"].isdisjoint(faults) else beyond

    return condition


def _heart_rules(config: Config) -> list[_Rule]:
    def past(limit_bpm: float, side: int) -> Condition:
        return _beyond("hr_live_bpm", limit_bpm, limit_bpm - side * HR_HYSTERESIS_BPM, FAULTS["heart"])

    limits = config.limits
    slow = Alarm(
        "hr_low", "warning", f"Heart rate is below {limits.hr_low_bpm:g} bpm", "Call the diver, then check the strap"
    )
    rules = [_Rule(slow, past(limits.hr_low_bpm, -1), 5, 10, forgiven_s=2)]
    if hr_limits := config.hr_limits_bpm():
        caution_bpm, stop_bpm = hr_limits
        text = f"Heart rate is above {caution_bpm:.0f} bpm ({limits.hr_caution_percent:g} % of maximum)"
        rules.append(
            _Rule(Alarm("hr_caution", "caution", text, "Ask the diver to ease off"), past(caution_bpm, 1), 3, 10)
        )
        text = f"STOP: heart rate above {stop_bpm:.0f} bpm for over {limits.hr_stop_after_s:g} s"
        stop = Alarm("hr_stop", "warning", text, "Stop the work, and let the diver rest")
        rules.append(_Rule(stop, past(stop_bpm, 1), limits.hr_stop_after_s + 1, STOP_FORGIVEN_S, STOP_FORGIVEN_S))
    return rules


def _gas_rules(config: Config) -> list[_Rule]:
    limits, more_air = config.limits, "Stop the work, and raise the air flow"
    suit_mmhg, inspired_mmhg, o2_mmhg = limits.suit_co2_mmhg, limits.inspired_co2_mmhg, limits.min_o2_mmhg
    return [
        _Rule(
            Alarm("suit_co2", "warning", f"In-suit CO₂ is above {suit_mmhg:g} mmHg", more_air),
            _beyond("suit_co2_mmhg", suit_mmhg, suit_mmhg - CO2_HYSTERESIS_MMHG, SUIT_CO2_FAULTS),
            raise_after_s=3,
            clear_after_s=CO2_CLEAR_S,
            forgiven_s=2,
        ),
        _Rule(
            Alarm("inspired_co2", "warning", f"Inspired CO₂ is above {inspired_mmhg:g} mmHg", more_air),
            _beyond("pico2_mmhg", inspired_mmhg, inspired_mmhg - CO2_HYSTERESIS_MMHG, FAULTS["mouth_co2"]),
            raise_after_s=10,  # outlasts a cough
            clear_after_s=5,
            forgiven_s=5,
        ),
        _Rule(
            Alarm("low_o2", "warning", f"In-suit O₂ is below {o2_mmhg:g} mmHg", "Check the diver and the supply gas"),
            _beyond("suit_o2_mmhg", o2_mmhg, o2_mmhg + O2_HYSTERESIS_MMHG, ("o2_jump", "o2_flat", *FAULTS["depth"])),
            raise_after_s=3,
            clear_after_s=10,
            forgiven_s=2,
        ),
    ]


def _flag_rule(flag: Flag, level: AlarmLevel, config: Config, headline: str) -> _Rule:
    def flagged(row: Row, on: bool) -> bool | None:
        return None if "gap" in row["flags"] and flag.name != "gap" else flag.name in row["flags"]

    condition: Condition = flagged
    if flag.name == "low_flow":
        least_l_min = config.limits.min_flow_l_min
        condition = _beyond("flow_l_min", least_l_min, least_l_min * (1 + FLOW_HYSTERESIS_SHARE))
    if flag.alarm_if_headline and headline in DOUBTS[flag.name]:
        level = flag.alarm_if_headline
    alarm = Alarm(flag.name, level, flag.meaning, flag.advice, flag.held)
    return _Rule(alarm, condition, flag.raise_after_s, flag.clear_after_s, forgiven_s=2)


class Alarms:
    def __init__(self, config: Config, headline: str) -> None:
        of_flags = [_flag_rule(flag, flag.alarm, config, headline) for flag in FLAGS.values() if flag.alarm]
        self._rules = [*_heart_rules(config), *_gas_rules(config), *of_flags]
        self._active: dict[str, Alarm] = {}

    @property
    def active(self) -> list[Alarm]:
        return sorted(self._active.values(), key=lambda alarm: LEVELS.index(alarm.level))

    def set(self, alarm: Alarm, on: bool) -> list[Change]:
        if on == (alarm.name in self._active):
            return []
        if on:
            self._active[alarm.name] = alarm
        return [Change(alarm if on else self._active.pop(alarm.name), on)]

    def step(self, row: Row) -> list[Change]:
        row = row | {"flags": set(row.get("flags", "").split())}
        changes = []
        for rule in self._rules:
            on = rule.alarm.name in self._active
            if rule.should_change(row, on):
                changes += self.set(rule.alarm, not on)
        return changes
