"""How far a long piece of work has got, for whoever is watching."""

from collections.abc import Callable
from contextvars import ContextVar

BAR = 20
watcher: ContextVar[Callable[[str], None]] = ContextVar("watcher", default=lambda text: None)


def reached(time_s: float) -> None:
    watcher.get()(f"{time_s // 60:.0f} min into the recording")


def counted(done: int, total: int, things: str) -> None:
    watcher.get()(f"[{'#' * (BAR * done // total):<{BAR}}] {done} of {total} {things}")
