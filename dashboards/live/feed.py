"""Server-sent events of whichever run is on."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress

from dashboards.live.board import Board, Json


class Feed:
    def __init__(self, with_every_view: Json) -> None:
        self._extra = with_every_view
        self._board: Board | None = None
        self._waiting: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._closing = False

    def show(self, board: Board) -> None:
        self._board, board.on_change = board, self._wake
        self._wake()

    def close(self) -> None:
        self._closing = True
        self._wake()

    def _wake(self) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._notify)

    def _notify(self) -> None:
        for event in self._waiting:
            event.set()

    async def events(self) -> AsyncIterator[str]:
        """Each page pulls at its own pace, so a stalled one holds up only itself."""
        self._loop, changed = asyncio.get_running_loop(), asyncio.Event()
        self._waiting.add(changed)
        shown, after_s = None, None
        try:
            while True:
                changed.clear()
                last, board = self._closing, self._board
                view: Json = {"idle": True}
                if board:
                    after_s = after_s if board.setup is shown else None
                    shown, view = board.setup, board.view(after_s)
                    if view["points"]:
                        after_s = view["points"][-1][0]
                    elif after_s is None:
                        after_s = -1
                yield f"retry: 1000\ndata: {json.dumps(view | self._extra)}\n\n"
                if last:
                    return
                await asyncio.sleep(0.05)
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), 2)
        finally:
            self._waiting.discard(changed)
