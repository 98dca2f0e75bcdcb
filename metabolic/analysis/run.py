"""Work a whole recording through the engine, with drift correction, and summarize it."""

import warnings
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from acquisition.blocks import Array, Block
from acquisition.errors import InputError
from acquisition.notices import Kind, collecting, notify, sentences
from acquisition.session.file import Event
from acquisition.tables import NO_HINTS, Hints
from calibration.bypass import Baseline, Bypass
from metabolic.analysis.inputs import Recording, open_with_config, read_bypass
from metabolic.analysis.stages import Summary, flat, summarize
from metabolic.config.model import Config, Stage
from metabolic.config.version import __version__
from metabolic.engine.core import Engine
from metabolic.engine.rows import Rows, joined, public
from metabolic.engine.timeline import Span, Timeline
from metabolic.engine.uncertainty import sizes_of_run

if TYPE_CHECKING:
    import pandas as pd

# A table's length is known only once it is read, and drift correction needs it first.
MAX_HELD_BYTES = 160 << 20


@dataclass(frozen=True)
class AnalyzedRun:
    path: Path
    recording: Recording
    engine: Engine
    rows: Rows
    duration_s: float
    stages: list[Summary]
    tasks: list[Summary]

    @property
    def config(self) -> Config:
        return self.recording.config

    @property
    def calibration(self) -> dict[str, str]:
        fit = self.config.estimates.fit.describe(self.config.subject.code)
        return {"bypass": self.engine.baseline.describe(), "fit": fit}

    def suit_pressure_mmhg(self, time_s: Array) -> Array:
        by_second = self.rows["suit_pressure_mmhg"]
        if not len(by_second):
            return self.config.suit_pressure_mmhg(self.engine.timeline.depth_m(time_s))
        return by_second[np.minimum(time_s.astype(int), len(by_second) - 1)]

    def to_json(self) -> dict[str, Any]:
        energy = self.rows["energy_kcal"]
        return {
            "input": str(self.path),
            "simulated": self.recording.source.simulated,
            "subject": self.config.subject.code or None,
            "duration_s": self.duration_s,
            "headline": self.engine.headline,
            "energy_kcal": energy[-1] if len(energy) and energy[-1] else None,
            "calibration": self.calibration,
            "stages": self.stages,
            "tasks": self.tasks,
            "events": [{"time_s": e.time_s, "kind": e.kind, **e.data} for e in self.recording.events],
            "version": __version__,
        }


def analyze_run(
    path: Path,
    config: Path | None = None,
    before: Path | None = None,
    after: Path | None = None,
    fit: Path | None = None,
    hints: Hints = NO_HINTS,
) -> AnalyzedRun:
    recording = open_with_config(path, config, hints, fit)
    source, session = recording.source, recording.session
    first = read_bypass(before, recording.config, hints) if before else recording.calibration("before")
    last = read_bypass(after, recording.config, hints) if after else recording.calibration("after")
    for calibration in (first, last):
        if calibration and calibration.problems:
            notify(Kind.CALIBRATION, f"a failed calibration is in use. {calibration.problems[0]}", calibration.source)

    blocks: Any
    if session:
        samples = session.samples()
        blocks = session.blocks(samples)
    else:
        samples, blocks = _measure(recording) if first and last else (0, source.blocks())
    started: datetime | None = session.started if session and session.header.origin == "device" else None
    baseline = Baseline.over(first, last, samples / source.rate_hz, started)
    engine = Engine(Timeline(recording.config, recording.events), baseline, source.channels, source.rate_hz)
    if not engine.sensors:
        raise InputError(f"{path}: its channels ({', '.join(source.channels)}) match no usable sensor.")
    rows = joined([batch for block in blocks for batch in engine.feed(block)] or [engine.empty()])

    sizes = sizes_of_run(recording.config, baseline, "humidity" in engine.sensors)

    def summaries(spans: list[Span], window_s: float) -> list[Summary]:
        return [summarize(rows, span, window_s, recording.config, engine.headline, sizes) for span in spans]

    by_stage = summaries(engine.timeline.stages, recording.config.estimates.stage_window_s)
    by_stage = by_stage or summaries([Span(Stage(name="whole recording"), 0, np.inf)], np.inf)
    duration_s = engine.samples / source.rate_hz
    notify_of_setup(engine, first or last)
    _notify_of_length(path, duration_s, by_stage)
    tasks = summaries(engine.timeline.tasks, np.inf)
    return AnalyzedRun(path, recording, engine, rows, duration_s, by_stage, tasks)


def _measure(recording: Recording) -> tuple[int, Any]:
    """The sample count, and the blocks: kept from this reading if they fit in memory, else read again."""
    held: list[Block] | None = []
    samples = size = 0
    for block in recording.source.blocks():
        samples, size = block.end, size + block.volts.nbytes
        if held is not None:
            held = [*held, block] if size <= MAX_HELD_BYTES else None
    return samples, recording.source.blocks() if held is None else held


def notify_of_setup(engine: Engine, calibration: Bypass | None) -> None:
    """What is missing from the set-up, and what that costs."""
    config, used = engine.config, engine.sensors
    listed = config.sensors.fitted() if "sensors" in config.model_fields_set else {}
    for name in listed:
        if name not in used:
            notify(Kind.SETUP, f"There is no {name} channel, though the configuration has that sensor.")
    gas = "o2" in used or "co2" in used
    if gas and "flow" not in used and np.isnan(engine.timeline.flow_l_min(np.array([np.inf]))[0]):
        notify(Kind.SETUP, "No air flow is set, so there are no gas estimates. Give a configuration with [flow].")
    if gas and not calibration:
        notify(Kind.CALIBRATION, f"There is {engine.baseline.describe()}. Run `metabolic calibrate`, or give --before.")
    elif "o2" in used and calibration and calibration.o2_volts is None:
        notify(Kind.CALIBRATION, "this calibration has no O2 value.", calibration.source)


def _notify_of_length(path: Path, duration_s: float, summaries: list[Summary]) -> None:
    missing = [s["name"] for s in summaries if {"cut_short", "not_recorded"} & set(s["flags"])]
    if duration_s < 1:
        notify(Kind.CUT_SHORT, f"the recording is cut short at {duration_s:g} s, less than one whole second.", path)
    elif missing:
        text = f"the recording of {duration_s:g} s is cut short or has a gap in: {', '.join(missing)}."
        notify(Kind.CUT_SHORT, text, path)


@dataclass(frozen=True)
class Analysis:
    """What `metabolic analyze` prints and exports. Absent values are NaN."""

    stages: "pd.DataFrame"
    series: "pd.DataFrame"
    tasks: "pd.DataFrame"
    events: "pd.DataFrame"
    duration_s: float
    calibration: dict[str, str]
    warnings: list[str]


def tables(result: AnalyzedRun) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    by_stage = pd.DataFrame([flat(summary) for summary in result.stages])
    by_stage["calibration"] = "; ".join(result.calibration.values())
    by_stage["simulated"] = result.recording.source.simulated
    events = [(event.time_s, event.kind, describe_event(event)) for event in result.recording.events]
    return {
        "stages": by_stage,
        "series": pd.DataFrame(public(result.rows)),
        "tasks": pd.DataFrame([flat(task) for task in result.tasks], columns=by_stage.columns[:-2]),
        "events": pd.DataFrame(events, columns=["time_s", "kind", "text"]),
    }


def describe_event(event: Event) -> str:
    data = event.data
    if event.kind in ("stage", "task"):
        return data["name"] or f"{event.kind} ended"
    if event.kind in ("flow", "depth"):
        return f"{data['value']:g} {data['unit']}"
    if event.kind == "alarm":
        return data["text"] if data["active"] else f"Cleared: {data['text']}"
    if event.kind == "calibration":
        return f"{data['when']}: {data['bypass']['source']}"
    return data.get("text", "")


def analyze(
    path: str | PathLike[str],
    config: str | PathLike[str] | None = None,
    *,
    before: str | PathLike[str] | None = None,
    after: str | PathLike[str] | None = None,
    fit: str | PathLike[str] | None = None,
) -> Analysis:
    """Analyse a session or a recording. Raises `InputError` for input that cannot be used.

    `config` is a TOML file or parameter sheet, `before` and `after` are bypass recordings or saved
    calibrations, and `fit` is a file saved by `metabolic compare`.
    """
    config_path, first, last, fit_path = (None if p is None else Path(p) for p in (config, before, after, fit))
    with collecting() as notices:
        result = analyze_run(Path(path), config_path, first, last, fit_path)
    for message in sentences(notices):
        warnings.warn(message, stacklevel=2)
    return Analysis(
        **tables(result), duration_s=result.duration_s, calibration=result.calibration, warnings=sentences(notices)
    )
