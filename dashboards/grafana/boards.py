"""The three dashboards: Live, Review and Sensor health."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync

from dashboards.grafana.panels import (
    FRESH,
    FRESH_S,
    SESSION,
    Query,
    annotation,
    chart,
    latest,
    listing,
    means,
    number,
    variable,
)

TRUSTED = ' AND "doubtful" = false'
REVISION = " AND \"revision\" = '${revision:raw}'"


@dataclass(frozen=True)
class Display:
    estimates: Sequence[str]
    unit: str
    per_kcal_h: float
    hr_limits_bpm: tuple[float, float] | None
    suit_co2_mmhg: float
    inspired_co2_mmhg: float
    min_flow_l_min: float
    steady_s: float


def build(display: Display) -> list[dict[str, Any]]:
    boards = [
        json.loads(JSONEncoder().encode(board.build())) for board in (_live(display), _review(display), _health())
    ]
    for board in boards:
        for number_, panel in enumerate(board["panels"], 1):
            panel["id"] = number_
    return boards


def _board(uid: str, title: str, since: str, panels: Sequence[Any], per_session: bool = True) -> Dashboard:
    board = Dashboard(title).uid(f"metabolic-{uid}").tags(["metabolic"]).time(since, "now").timezone("browser")
    if per_session:
        board.with_variable(variable("session", 'SHOW TAG VALUES FROM "metabolic_session" WITH KEY = "session"'))
        board.annotation(annotation("Stages", ["stage", "task"], "blue")).annotation(
            annotation("Notes", ["note"], "purple")
        )
    for panel in panels:
        board.with_panel(panel)
    return board.tooltip(DashboardCursorSync.CROSSHAIR)


def _live(d: Display) -> Dashboard:
    heart = list(zip(d.hr_limits_bpm or (), ("yellow", "red"), strict=False))
    suit, inspired = [(d.suit_co2_mmhg, "red")], [(d.inspired_co2_mmhg, "red")]
    rows = f'FROM "metabolic" WHERE {SESSION}'
    panels = [
        latest(f"Workload, {d.unit}", "workload_kcal_h", factor=d.per_kcal_h, only=TRUSTED).span(8),
        latest("Heart rate, bpm", "hr_live_bpm", heart),
        latest("In-suit CO₂, mmHg", "suit_co2_mmhg", suit, 1, only=' AND "co2_doubtful" = false'),
        number("Last sample", f'SELECT last("unix_s") * 1000 {rows} AND time <= now()', unit="dateTimeFromNow"),
        number(
            f"Rows in the last {FRESH_S} s",
            f'SELECT count("time_s") {rows} AND {FRESH}',
            [(0, "red"), (FRESH_S / 2, "green")],
            absent="FEED STOPPED",
        ),
        listing("Alarms now", f'SELECT last("alarms") AS "Alarms" {rows} AND {FRESH}', span=8, height=5).no_value(
            "NO DATA"
        ),
        latest(
            "Alarm level (0 none to 3 warning)", "alarm_level", [(0, "green"), (1, "blue"), (2, "yellow"), (3, "red")]
        ),
        latest("Inspired CO₂, mmHg", "pico2_mmhg", inspired, 1),
        latest("End-tidal CO₂, mmHg", "etco2_mmhg", decimals=1),
        latest("Steady for, s", "steady_s", [(d.steady_s, "green")]),
        chart(
            f"Workload, {d.unit}",
            [
                means(
                    {"workload": "workload_kcal_h", "response-corrected": "workload_corrected_kcal_h"},
                    d.per_kcal_h,
                    only=TRUSTED,
                ),
                means({"target": "target_kcal_h", "Pandolf": "pandolf_kcal_h"}, d.per_kcal_h, ref_id="B"),
            ],
        ),
        chart(
            f"All estimates, flagged or not, {d.unit}", [means({e: f"{e}_kcal_h" for e in d.estimates}, d.per_kcal_h)]
        ),
        chart("Heart rate, bpm", [means({"heart rate": "hr_live_bpm"})], heart, 8),
        chart("In-suit CO₂, mmHg", [means({"in suit": "suit_co2_mmhg"})], suit, 8),
        chart("Breath by breath, mmHg", [means({"inspired": "pico2_mmhg", "end-tidal": "etco2_mmhg"})], inspired, 8),
        chart("V̇O₂ and V̇CO₂, L/min", [means({"VO2": "vo2_l_min", "VCO2": "vco2_l_min"})], span=8),
        chart("RER", [means({"RER": "rer"})], span=8),
        chart("Flow, L/min", [means({"flow": "flow_l_min"})], [(d.min_flow_l_min, "green")], 8),
        listing(
            "Alarm log",
            f'SELECT "level", "text" FROM "metabolic_event" WHERE {SESSION} AND '
            "\"kind\" = 'alarm' ORDER BY time DESC LIMIT 100",
            span=16,
        ),
        listing(
            "Session",
            f'SELECT "origin", "subject_name", "suit_name", "headline", "fit" FROM "metabolic_session" WHERE {SESSION}',
            span=8,
        ),
    ]
    return _board("live", "Metabolic: Live", "now-30m", panels).refresh("5s")


def _review(d: Display) -> Dashboard:
    columns = ", ".join(
        f'"{name}_kcal_h" * {d.per_kcal_h:.6f} AS "{name}"' for name in ("workload", "control", *d.estimates)
    )
    stages = f'FROM "metabolic_stage" WHERE {SESSION}{REVISION}'
    against = {"drift-corrected": "workload_kcal_h", "Pandolf": "pandolf_kcal_h", "control": "control_kcal_h"}
    panels = [
        listing(
            f"Stages, {d.unit} (published by sync --analysis)", f'SELECT "stage_name", {columns}, "flags" {stages}'
        ).decimals(0),
        chart(
            f"Workload against Pandolf and control, {d.unit}",
            [
                means(against, d.per_kcal_h, "metabolic_analysis", REVISION + TRUSTED),
                means({"as seen live": "workload_kcal_h"}, d.per_kcal_h, only=TRUSTED, ref_id="B"),
            ],
            span=24,
        ),
        listing(
            "Gas exchange",
            f'SELECT "stage_name", "hr_bpm", "vo2_l_min", "vco2_l_min", "rer", "calibration" {stages}',
            span=12,
        ),
        listing("Events", f'SELECT "kind", "text" FROM "metabolic_event" WHERE {SESSION}', span=12),
    ]
    revision = variable("revision", f'SELECT last("revision_id") FROM "metabolic_session" WHERE {SESSION}', hidden=True)
    return _board("review", "Metabolic: Review", "now-12h", panels).with_variable(revision)


def _health() -> Dashboard:
    source = 'FROM "metabolic_calibration" WHERE $timeFilter'

    def history(title: str, field: str) -> Any:
        query = Query(f'SELECT "{field}" {source} GROUP BY "suit", "bypass"', alias="$tag_suit $tag_bypass")
        return chart(title, [query], dots=True)

    fields = (
        '"session", "suit", "bypass", "o2_volts", "supply_co2_percent", "o2_drift_percent", "co2_drift_percent", "ok"'
    )
    panels = [
        history("O₂ cell in air, V", "o2_volts"),
        history("Supply CO₂, %", "supply_co2_percent"),
        history("O₂ drift over a run, % O₂", "o2_drift_percent"),
        history("CO₂ drift over a run, % CO₂", "co2_drift_percent"),
        listing("Calibrations", f"SELECT {fields} {source} ORDER BY time DESC", height=10),
    ]
    return _board("health", "Metabolic: Sensor health", "now-90d", panels, per_session=False)
