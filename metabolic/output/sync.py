"""Copy a session, and perhaps its analysis, to InfluxDB."""

from dataclasses import dataclass
from pathlib import Path

from acquisition.carts import read_cart
from acquisition.session.file import Session
from dashboards.document import Document
from dashboards.influx.client import Influx
from dashboards.influx.publisher import Feed, Publisher
from dashboards.terminal import StatusLine, say
from metabolic.analysis.inputs import Given
from metabolic.analysis.run import analyze_run
from metabolic.output.publishing import analysis_feeds, live_feeds
from metabolic.studies.comparison.controls import Matching, controls_for


@dataclass(frozen=True)
class SyncSummary:
    session: str
    points: int
    rejected: int


def analysis_rounds(path: Path, given: Given, control: Path | None, matching: Matching) -> list[list[Feed]]:
    """One feed after the other, so that dashboards switch to the new analysis only once it is whole."""
    run = analyze_run(path, given)
    controls = controls_for(run, read_cart(control, given.hints), matching).kcal_h if control else []
    return [[feed] for feed in analysis_feeds(run, controls)]


def sync_session(path: Path, influx: Influx, later_rounds: list[list[Feed]], patience_s: float) -> SyncSummary:
    session, status = Session(path), StatusLine()

    def show_progress(sent: int, owed: int) -> None:
        status.show(f"Sent {sent} points; {owed} items to go", owed == 0 or sent % 5000 < 500)

    written = rejected = 0
    for feeds in [live_feeds(session), *later_rounds]:
        publisher = Publisher(influx, feeds, say)
        publisher.drain(patience_s, show_progress)
        written += publisher.written
        rejected += publisher.rejected
    status.clear()
    return SyncSummary(session.header.id, written, rejected)


def sync_document(summary: SyncSummary) -> Document:
    refused = f" {summary.rejected} were refused." if summary.rejected else ""
    return Document("Sync", f"Sent {summary.points} points of session {summary.session}.{refused}")
