"""Serve the live page, with server-sent events, on a thread of its own."""

import asyncio
import ipaddress
import json
import os
import secrets
import socket
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from dashboards.errors import DashboardError
from dashboards.live.board import Board
from dashboards.plotly_script import plotly_script

DEFAULT_PORT = 8765
MAX_BODY_BYTES = 16_384
_STATIC = Path(__file__).parent / "static"
_FILES = {"/": "index.html"} | {f"/{file.name}": file.name for file in _STATIC.iterdir()}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def token_for(host: str) -> str | None:
    """Entries need a token whenever the page is open to the network, or the user has set one."""
    return os.environ.get("METABOLIC_TOKEN") or (None if is_loopback(host) else secrets.token_urlsafe(16))


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except (OSError, OverflowError) as error:
        if port is None:
            return _listen(host, 0)
        raise DashboardError(
            f"Cannot serve the page on {host} port {port} ({error}). Choose another with --port."
        ) from None


class LiveServer:
    """Takes its port at once, so that a clash shows before a session exists. `serve` then answers on it."""

    def __init__(self, host: str, port: int | None, token: str | None) -> None:
        self._socket, self._local, self.token = _listen(host, port), is_loopback(host), token
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._socket.getsockname()[1]}/"
        self._waiting: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread: threading.Thread | None = None
        self._closing = False

    def serve(self, board: Board, enter: Callable[[Any], None]) -> None:
        """`enter` takes an operator's entry, and raises ValueError with the reason if it refuses it."""
        self._board, self._enter = board, enter
        board.on_change = self._wake
        routes = [Route(path, self._get) for path in (*_FILES, "/plotly.js", "/api/state", "/api/stream")]
        app = Starlette(routes=[*routes, Route("/api/entries", self._post, methods=["POST"])])
        config = uvicorn.Config(
            app, log_config=None, log_level="critical", lifespan="off", ws="none", timeout_graceful_shutdown=1
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._wake()
        if self._thread:
            self._server.should_exit = True
            self._thread.join(3)
        self._socket.close()

    def _wake(self) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._notify)

    def _notify(self) -> None:
        for event in self._waiting:
            event.set()

    def _misdirected(self, request: Request) -> Response | None:
        """A website can point a name of its own at this computer. It cannot use an address or our name."""
        name, own = request.url.hostname or "", socket.gethostname().lower()
        with suppress(ValueError):
            ipaddress.ip_address(name)
            return None
        if name == "localhost" or (not self._local and name in (own, f"{own}.local")):
            return None
        return _refusal(403, "Open this page by the computer's address.")

    async def _get(self, request: Request) -> Response:
        path = request.url.path
        if refusal := self._misdirected(request):
            return refusal
        if path == "/api/state":
            return JSONResponse(self._board.view(), headers=_HEADERS)
        if path == "/api/stream":
            return StreamingResponse(self._stream(), media_type="text/event-stream", headers=_HEADERS)
        # Windows may map .js to text/plain in its registry, and browsers then refuse it.
        kind = "text/javascript" if path.endswith(".js") else "text/css" if path.endswith(".css") else "text/html"
        return FileResponse(
            _STATIC / _FILES[path] if path in _FILES else plotly_script(), media_type=kind, headers=_HEADERS
        )

    async def _stream(self) -> AsyncIterator[str]:
        """Each page pulls at its own pace, so a stalled one holds up only itself."""
        self._loop, changed, after_s = asyncio.get_running_loop(), asyncio.Event(), None
        self._waiting.add(changed)
        try:
            while True:
                changed.clear()
                last, view = self._closing, self._board.view(after_s)
                after_s = view["points"][-1][0] if view["points"] else -1 if after_s is None else after_s
                yield f"retry: 1000\ndata: {json.dumps(view | {'needs_token': bool(self.token)})}\n\n"
                if last:
                    return
                await asyncio.sleep(0.05)
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), 2)
        finally:
            self._waiting.discard(changed)

    async def _post(self, request: Request) -> Response:
        headers = request.headers
        if refusal := self._misdirected(request):
            return refusal
        if headers.get("origin", f"http://{headers.get('host')}") != f"http://{headers.get('host')}":
            return _refusal(403, "Another website cannot make entries.")
        if self.token and not secrets.compare_digest(
            headers.get("authorization", "").encode(), f"Bearer {self.token}".encode()
        ):
            return _refusal(401, "This page is read-only. Open the operator's link, which carries the token.")
        # A form on another site cannot send this type without a permission that we never give.
        if headers.get("content-type", "").split(";")[0].strip() != "application/json":
            return _refusal(415, "Send application/json.")
        try:
            body = b""
            async for part in request.stream():
                if len(body := body + part) > MAX_BODY_BYTES:
                    return _refusal(413, "The entry is too long.")
            await run_in_threadpool(self._enter, json.loads(body))
        except (ValueError, RecursionError, ClientDisconnect) as error:
            return _refusal(400, str(error))
        return JSONResponse({"ok": True})


def _refusal(status: int, reason: str) -> Response:
    return Response(json.dumps({"error": reason}), status, media_type="application/json")
