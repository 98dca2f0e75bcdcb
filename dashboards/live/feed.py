"""Server-sent events of whichever runs are on."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress

from dashboards.live.board import Json
from dashboards.live.controls import Seat

LEAST_APART_S, MOST_APART_S = 0.05, 2


class Follower:
    """What one page has been sent of one diver, so that it gets only the new points."""

    def __init__(self, seat: Seat) -> None:
        self._seat = seat
        self._setup: Json | None = None
        self._after_s: float | None = None

    def view(self) -> Json:
        named = {"name": self._seat.desk.name} if self._seat.desk else {}
        if self._seat.run is None:
            return named | {"idle": True}
        board = self._seat.run.board
        if board.setup is not self._setup:
            self._setup, self._after_s = board.setup, None
        view = board.view(self._after_s)
        if view["points"]:
            self._after_s = view["points"][-1][0]
        elif self._after_s is None:
            self._after_s = -1
        return named | view


class PageFeed:
    def __init__(self, with_every_view: Json) -> None:
        self._extra = with_every_view
        self._waiting: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._closing = False

    def close(self) -> None:
        self._closing = True
        self.wake()

    def wake(self) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._notify)

    def _notify(self) -> None:
        for event in self._waiting:
            event.set()

    def of_one(self, seat: Seat) -> AsyncIterator[str]:
        return self._events(Follower(seat).view)

    def of_all(self, seats: Sequence[Seat]) -> AsyncIterator[str]:
        followers = [Follower(seat) for seat in seats]
        return self._events(lambda: {"divers": [follower.view() for follower in followers]})

    async def _events(self, view: Callable[[], Json]) -> AsyncIterator[str]:
        """Each page pulls at its own pace, so a stalled one holds up only itself."""
        self._loop, changed = asyncio.get_running_loop(), asyncio.Event()
        self._waiting.add(changed)
        try:
            while True:
                changed.clear()
                last = self._closing
                yield f"retry: 1000\ndata: {json.dumps(view() | self._extra)}\n\n"
                if last:
                    return
                await asyncio.sleep(LEAST_APART_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), MOST_APART_S)
        finally:
            self._waiting.discard(changed)
