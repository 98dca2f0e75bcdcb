"""What is sent to InfluxDB, and in which order: a session as it was seen live, and its analysis."""

import hashlib
import json
import math
from collections.abc import Sequence

from acquisition.session.corrections import standing_entries
from acquisition.session.file import Event, Session
from dashboards.influx.publisher import Feed
from metabolic.analysis.run import AnalyzedRun
from metabolic.analysis.stages import StageSummary
from metabolic.engine.registry import ESTIMATES
from metabolic.engine.rows import as_dicts
from metabolic.output.points import Fields, Points
from metabolic.output.tables import stage_row


def live_feeds(session: Session) -> list[Feed]:
    points = Points(session)
    planned = [stage for stage in points.config.stages if stage.start_s is not None]

    def rows(first: int, end: int) -> list[str]:
        stored = session.rows(first, end)
        lines = [points.row("metabolic", row) for row in stored]
        # A stage that starts by the configuration has no stored event, and Grafana needs one to mark it.
        starts = {(-(-(stage.start_s or 0) // 1), stage.name) for stage in planned}
        begun = [row for row in stored if (row["time_s"], row.get("stage")) in starts]
        return lines + [points.event(Event(row["time_s"], "stage", {"name": row["stage"]}), 0) for row in begun]

    def events(first: int, end: int) -> list[str]:
        stored = session.events(first, end)
        lines = [points.event(event, order) for order, event in enumerate(stored, first + 1)]
        return lines + (points.calibrations() if any(event.kind == "calibration" for event in stored) else [])

    about = Feed(lambda: 1, lambda *_: [points.about(), *points.calibrations(), *points.rig_checks()])
    return [about, Feed(session.row_count, rows), Feed(session.event_count, events)]


def _doubts(stage: StageSummary, headline: str) -> str:
    labels = [ESTIMATES[name].label for name in stage.doubtful if math.isfinite(stage.kcal_h[name])]
    return ", ".join(["Settled", *labels] if headline in stage.doubtful else labels) or "none"


def analysis_feeds(run: AnalyzedRun, control_kcal_h: Sequence[float] = ()) -> tuple[Feed, Feed]:
    """The drift-corrected analysis, and the point that makes it the current one.

    A point cannot lose a field by being written again, so each different analysis gets its own
    `revision` tag, and the dashboards show the one that the session names.
    """
    assert run.recording.session
    points = Points(run.recording.session)
    controls = list(control_kcal_h) or [math.nan] * len(run.stages)
    summaries: list[Fields] = [
        stage_row(s) | {"control_kcal_h": c, "doubts": _doubts(s, run.headline)}
        for s, c in zip(run.stages, controls, strict=True)
    ]
    entered = [vars(event) for event in standing_entries(run.events)]
    content = json.dumps([summaries, entered, run.calibration, run.duration_s, run.config.model_dump(mode="json")])
    revision = hashlib.sha256(content.encode()).hexdigest()[:10]

    def batch(first: int, end: int) -> list[str]:
        lines = []
        for row in as_dicts({name: column[first:end] for name, column in run.rows.items()}):
            control = next(
                (s["control_kcal_h"] for s in summaries if s["window_start_s"] <= row["time_s"] < s["end_s"]), None
            )
            lines.append(points.row("metabolic_analysis", row | {"control_kcal_h": control}, revision=revision))
        for summary in summaries if first == 0 else ():
            fields = {k: v for k, v in summary.items() if k != "name"} | {
                "calibration": "; ".join(run.calibration.values())
            }
            lines.append(
                points.at(
                    "metabolic_stage",
                    summary["start_s"],
                    fields | {"stage_name": summary["label"]},
                    stage=summary["name"],
                    revision=revision,
                )
            )
        return lines

    current = Feed(lambda: 1, lambda *_: [points.at("metabolic_session", 0, {"revision_id": revision})])
    return Feed(lambda: max(1, len(run.rows["time_s"])), batch), current
