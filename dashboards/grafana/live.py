"""Live: each suit's newest session, side by side. Only five queries run at once, so the alarms come first."""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.models import dashboard as model

from dashboards.grafana import lines, words
from dashboards.grafana.panels import Display, Line, board, chart, listing, readout
from dashboards.grafana.queries import FRESH, QUICK, SESSION, Query, annotation, named, variable

FOLLOWED_FOR = "24h"
SUITS_ACROSS = 3


def _now(fields: dict[str, str]) -> Query:
    text = f'SELECT {named(fields)} FROM "metabolic" WHERE {SESSION} AND {FRESH} ORDER BY time DESC LIMIT 1'
    return Query(QUICK, text, "table")


def _means(fields: dict[str, str], factor: float = 1, only: str = "") -> Query:
    """Empty intervals stay empty, so that a gap shows."""
    rows = f'FROM "metabolic" WHERE {SESSION}{only} AND $timeFilter GROUP BY time($__interval) fill(null)'
    return Query(QUICK, f"SELECT {named(fields, 'mean', factor)} {rows}", alias="$col")


def _trend(title: str, drawn: dict[str, Line], height: int, factor: float = 1) -> Any:
    return chart(title, _means(lines.fields_of(drawn), factor), drawn, height=height)


def live(display: Display) -> Dashboard:
    numbers = {"Workload": "shown_workload", "Heart rate": "shown_heart", "In-suit CO₂": "shown_co2"}
    estimates = {label: f"{name}_kcal_h" for name, label in display.estimates.items()}
    gases = {"VO₂, L/min": "vo2_l_min", "VCO₂, L/min": "vco2_l_min", "RER": "rer"}
    log = (
        f'SELECT "text" AS "What" FROM "metabolic_event" WHERE {SESSION} AND time > '
        f"now() - {FOLLOWED_FOR} ORDER BY time DESC LIMIT 100"
    )
    panels: list[Any] = [
        readout("${session:text}", _now({"Status": "shown_status"}), words.FEED_STOPPED, 3),
        listing("Alarms now", _now({"Alarms": "shown_alarms"}), height=4, with_time=False)
        .show_header(False)
        .no_value("Not known"),
        readout("", _now(numbers), "NO DATA", 4, with_names=True),
        _trend(f"Workload, {display.unit}", lines.WORKLOAD, 6, display.per_kcal_h).axis_soft_min(0),
        _trend("Heart rate, bpm", lines.HEART, 6),
        _trend("CO₂, mmHg", lines.CO2, 6).axis_soft_min(0),
        listing("Log", Query(QUICK, log, "table")).override_by_name(
            "Time", [model.DynamicConfigValue("custom.width", 180)]
        ),
        _trend("Air flow, L/min", lines.FLOW, 6).axis_soft_min(0),
        chart("Gas exchange, in trusted seconds", _means(gases, only=' AND "doubtful" = false'), {}),
        chart(f"Every estimate, doubtful or not, {display.unit}", _means(estimates, display.per_kcal_h), {}),
    ]
    for panel in panels:
        panel.repeat("session").repeat_direction("h").max_per_row(SUITS_ACROSS)
    marked = '"session" =~ /^${session:regex}$/'
    return (
        board("live", "Metabolic: Live", "now-30m", panels)
        .with_variable(_newest_sessions())
        .annotation(annotation(QUICK, "Stages and notes", ["stage", "task", "note"], "blue", marked))
        .refresh("5s")
    )


def _newest_sessions() -> Any:
    """The address then holds "all" and no session, and each refresh looks for newer ones."""
    query = f'SELECT last("listed_as") FROM "metabolic_session" WHERE time > now() - {FOLLOWED_FOR} GROUP BY "suit"'
    return (
        variable(QUICK, "session", query)
        .label("Suit")
        .regex(r"/^(?<text>.*)\|(?<value>[\w-]+)$/")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .current(model.VariableOption(True, ["All"], ["$__all"]))
    )
