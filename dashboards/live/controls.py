"""What the page's server asks of the program. A refusal is a ValueError, with its reason for the operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from dashboards.document import Document, Listing
from dashboards.live.board import Board, Json


@dataclass(frozen=True)
class RunControls:
    board: Board
    enter: Callable[[Any], None]
    amend: Callable[[Any], None]
    end: Callable[[Any], None]


class Desk(Protocol):
    """The day around the runs."""

    def state(self) -> Json: ...

    def act(self, action: str, values: Any) -> Json: ...

    def sessions(self) -> Json: ...

    def summary(self, session: str) -> Json: ...

    def download(self, session: str, what: str) -> bytes: ...

    def receive(self, name: str, content: bytes) -> Json: ...


def for_the_page(document: Document) -> Json:
    """Its words and tables. The plots are in the report."""
    listings = [vars(part) for part in document.parts if isinstance(part, Listing) and not part.report_only]
    return {"finding": document.finding, "tone": document.tone, "warnings": document.warnings, "listings": listings}
