"""InfluxQL panels for grafana-foundation-sdk, which has no InfluxDB query builder of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.cog import builder, variants
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

DATASOURCE_UID = "metabolic-influxdb"
DATASOURCE = options.DataSourceRef(type_val="influxdb", uid=DATASOURCE_UID)
# Session ids are letters, digits and hyphens, so they need no escaping.
SESSION = "\"session\" = '${session:raw}'"
FRESH_S = 10
# Not the dashboard's time range: within that, a stopped feed would still have a last value.
FRESH = f"time > now() - {FRESH_S}s AND time <= now()"

Steps = Sequence[tuple[float, str]]


class Query(variants.Dataquery, builder.Builder[variants.Dataquery]):
    def __init__(self, text: str, ref_id: str = "A", shape: str = "time_series", **extra: Any) -> None:
        self._json = {
            "refId": ref_id,
            "datasource": DATASOURCE,
            "rawQuery": True,
            "query": text,
            "resultFormat": shape,
            **extra,
        }

    def build(self) -> "Query":
        return self

    def to_json(self) -> dict[str, Any]:
        return self._json


def _thresholds(base: str, steps: Steps) -> dashboard.ThresholdsConfig:
    levels = [model.Threshold(None, base), *(model.Threshold(value, colour) for value, colour in steps)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def number(
    title: str, query: str, steps: Steps = (), decimals: int = 0, unit: str = "none", absent: str = "NO DATA"
) -> stat.Panel:
    # The base colour is what Grafana gives an absent value, so that must not be green.
    return (
        stat.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .with_target(Query(query))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(_thresholds("text", steps))
        .graph_mode(options.BigValueGraphMode.NONE)
        .color_mode(options.BigValueColorMode.VALUE)
        .decimals(decimals)
        .unit(unit)
        .no_value(absent)
        .span(4)
        .height(5)
    )


def latest(
    title: str, field: str, steps: Steps = (), decimals: int = 0, factor: float = 1, only: str = ""
) -> stat.Panel:
    scaled = f" * {factor:.6f}" if factor != 1 else ""
    return number(
        title, f'SELECT last("{field}"){scaled} FROM "metabolic" WHERE {SESSION}{only} AND {FRESH}', steps, decimals
    )


def chart(
    title: str, queries: Sequence[Query], steps: Steps = (), span: int = 12, dots: bool = False
) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(DATASOURCE).interval("1s").span(span).height(8).line_width(2)
    if steps:
        style = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)
        panel.thresholds(_thresholds("transparent", steps)).thresholds_style(style)
    if dots:
        panel.show_points(options.VisibilityMode.ALWAYS).point_size(8)
    return panel.targets(list(queries))


def means(
    fields: Mapping[str, str], factor: float = 1, source: str = "metabolic", only: str = "", ref_id: str = "A"
) -> Query:
    """`fields` maps legend names to fields. Empty intervals stay empty, so that a gap shows."""
    scaled = f" * {factor:.6f}" if factor != 1 else ""
    columns = ", ".join(f'mean("{field}"){scaled} AS "{name}"' for name, field in fields.items())
    text = (
        f'SELECT {columns} FROM "{source}" WHERE {SESSION}{only} AND $timeFilter GROUP BY time($__interval) fill(null)'
    )
    return Query(text, ref_id, alias="$col")


def listing(title: str, query: str, span: int = 24, height: int = 7) -> table.Panel:
    return (
        table.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .with_target(Query(query, shape="table"))
        .span(span)
        .height(height)
    )


def variable(name: str, query: str, hidden: bool = False) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .datasource(DATASOURCE)
        .query(query)
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED if hidden else model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.ALPHABETICAL_DESC)
        .hide(model.VariableHide.HIDE_VARIABLE if hidden else model.VariableHide.DONT_HIDE)
    )


def annotation(name: str, kinds: Sequence[str], colour: str) -> dashboard.AnnotationQuery:
    """Grafana renders annotation text as HTML, so it is given the escaped copy."""
    which = " OR ".join(f"\"kind\" = '{kind}'" for kind in kinds)
    text = f'SELECT "html" FROM "metabolic_event" WHERE {SESSION} AND ({which}) AND $timeFilter'
    query = Query(text, "Anno", queryType="tags", fromAnnotations=True, textColumn="html", name=name)
    return dashboard.AnnotationQuery().name(name).datasource(DATASOURCE).enable(True).icon_color(colour).target(query)
