"""What was set at each moment of a run: the configuration, as changed by the operator's entries.

An entry never affects the time before it, so the live rows and a later analysis agree.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.session.file import Event
from metabolic.config.model import Config, Stage
from metabolic.physiology import equations
from metabolic.physiology.units import MMHG_PER_KPA


@dataclass(frozen=True)
class Span:
    stage: Stage
    start_s: float
    end_s: float


def _stepped(initial: float | None, changes: Iterable[tuple[float, float]], time_s: Array) -> Array:
    values = np.full(len(time_s), np.nan if initial is None else initial, dtype=float)
    for at_s, value in sorted(changes, key=lambda change: change[0]):
        values[time_s >= at_s] = value
    return values


def _spans(marks: list[tuple[float, Stage | None]]) -> list[Span]:
    ordered = [*sorted(marks, key=lambda mark: mark[0]), (np.inf, None)]
    spans = [Span(s, at, min(until, s.end_s or np.inf)) for (at, s), (until, _) in pairwise(ordered) if s]
    return [span for span in spans if span.end_s > span.start_s]


class Timeline:
    def __init__(self, config: Config, events: Iterable[Event] = ()) -> None:
        self.config = config
        self._marks: list[tuple[float, Stage | None]] = [(s.start_s, s) for s in config.stages if s.start_s is not None]
        self._task_marks: list[tuple[float, Stage | None]] = []
        self._flows = list(config.flow.schedule)
        self._depths: list[tuple[float, float]] = []
        self.stages, self.tasks = _spans(self._marks), _spans(self._task_marks)
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        at_s, name = event.time_s, event.data.get("name")
        if event.kind == "stage":
            self._marks.append((at_s, self._marked(at_s, name, event.data.get("target_kcal_h")) if name else None))
            self.stages = _spans(self._marks)
        elif event.kind == "task":
            self._task_marks.append((at_s, Stage(name=name) if name else None))
            self.tasks = _spans(self._task_marks)
        elif event.kind == "flow":
            self._flows.append((at_s, event.data["value"]))
        elif event.kind == "depth":
            self._depths.append((at_s, event.data["value"]))

    def _marked(self, at_s: float, name: str, target_kcal_h: float | None) -> Stage:
        """A configured stage keeps its settings. Marked early, it does not start again at its own time."""
        pending = [m for m in self._marks if m[1] and m[1].name == name and m[1].start_s and m[0] > at_s]
        if pending:
            self._marks.remove(pending[0])
        planned = (pending[0][1] if pending else None) or next((s for s in self.config.stages if s.name == name), None)
        changes: dict[str, Any] = {"start_s": None, "end_s": None}
        if target_kcal_h:
            changes |= {"target_kcal_h": target_kcal_h, "target_btu_h": None}
        return (planned or Stage(name=name)).model_copy(update=changes)

    def flow_l_min(self, time_s: Array) -> Array:
        return self.config.flow.standard_l_min(_stepped(self.config.flow.value, self._flows, time_s))

    def depth_m(self, time_s: Array) -> Array:
        return _stepped(self.config.suit.depth_m, self._depths, time_s)

    def suit_pressure_mmhg(self, time_s: Array) -> Array:
        air, suit = self.config.air, self.config.suit
        return MMHG_PER_KPA * equations.suit_pressure_kpa(air.atmosphere_kpa, self.depth_m(time_s), suit.gauge_kpa)

    def humidity_percent(self, time_s: Array) -> Array:
        """Each change ramps from wherever the last had got to (Kościelniak 2007, §4.4.1). NaN if none is set."""
        humidity = self.config.humidity
        staged = [(s.start_s, s.stage.humidity_percent) for s in self.stages if s.stage.humidity_percent is not None]
        level = np.nan if humidity.percent is None else humidity.percent
        at = np.append(time_s, 0.0)
        values = np.full(len(at), level)
        changes = sorted([*humidity.profile, *staged], key=lambda change: change[0])
        for (start_s, percent), (next_s, _) in pairwise([*changes, (0.0, 0.0)]):
            level, at[-1] = percent if np.isnan(level) else level, next_s
            progress = np.clip((at - start_s) / humidity.ramp_s, 0, 1) if humidity.ramp_s else 1.0
            values = np.where(at >= start_s, level + (percent - level) * progress, values)
            level = values[-1]
        return values[:-1]

    def columns(self, time_s: Array) -> dict[str, Any]:
        count, walking, mass_kg = len(time_s), self.config.walking, self.config.subject.mass_kg
        names = {kind: np.full(count, "", dtype=object) for kind in ("stage", "task")}
        target, pandolf, since_s = np.full(count, np.nan), np.full(count, np.nan), np.full(count, -1.0)
        for kind, spans in (("stage", self.stages), ("task", self.tasks)):
            for span in spans:
                if span.end_s <= time_s[0] or span.start_s > time_s[-1]:
                    continue
                within, stage = (time_s >= span.start_s) & (time_s < span.end_s), span.stage
                names[kind][within] = stage.name
                if kind == "stage":
                    target[within], since_s[within] = stage.target or np.nan, span.start_s
                    if mass_kg and stage.speed is not None:
                        pandolf[within] = equations.pandolf_kcal_h(
                            mass_kg, walking.load_kg, stage.speed, stage.grade_percent, walking.terrain
                        )
        return {**names, "stage_start_s": since_s, "target_kcal_h": target, "pandolf_kcal_h": pandolf}
