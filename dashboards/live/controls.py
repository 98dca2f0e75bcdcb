"""What the page's server asks of the program. A refusal is a ValueError, with its reason for the operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from dashboards.document import Document, Figure, Listing
from dashboards.live.board import Board, Json


@dataclass(frozen=True)
class RunControls:
    board: Board
    enter: Callable[[Any], None]
    amend: Callable[[Any], None]
    end: Callable[[Any], None]


class Desk(Protocol):
    """One diver's day around the runs."""

    @property
    def name(self) -> str: ...

    def state(self) -> Json: ...

    def act(self, action: str, values: Any) -> Json: ...

    def about(self, topic: str) -> Json: ...

    def sessions(self) -> Json: ...

    def summary(self, session: str) -> Json: ...

    def download(self, session: str, what: str) -> bytes: ...

    def receive(self, name: str, content: bytes) -> Json: ...


@dataclass
class Seat:
    """One diver's place on the page."""

    desk: Desk | None = None
    run: RunControls | None = None


@dataclass(frozen=True)
class ShownDocument:
    finding: str
    tone: str
    warnings: list[str]
    listings: list[Listing]
    figures: list[Figure]


def for_the_page(document: Document, with_figures: bool = False) -> ShownDocument:
    listings = [part for part in document.parts if isinstance(part, Listing) and not part.report_only]
    figures = [part for part in document.parts if with_figures and isinstance(part, Figure)]
    return ShownDocument(document.finding, document.tone, document.warnings, listings, figures)
