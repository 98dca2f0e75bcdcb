"""Serve the page on a thread of its own."""

import socket
import threading

import uvicorn

from dashboards.errors import DashboardError
from dashboards.live.controls import Desk, RunControls
from dashboards.live.feed import Feed
from dashboards.live.guard import Guard
from dashboards.live.routes import Routes

DEFAULT_PORT = 8765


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

    def __init__(self, host: str, port: int | None, token: str | None, desk: Desk | None = None) -> None:
        self._socket, self.token = _listen(host, port), token
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._socket.getsockname()[1]}/"
        self._feed = Feed({"needs_token": bool(token), "console": desk is not None})
        self._routes = Routes(Guard(host, token), self._feed, desk)
        self._thread: threading.Thread | None = None

    @property
    def link(self) -> str:
        """The operator's."""
        return f"{self.url}#token={self.token}" if self.token else self.url

    def show(self, controls: RunControls) -> None:
        self._routes.controls = controls
        self._feed.show(controls.board)

    def serve(self) -> None:
        config = uvicorn.Config(
            self._routes.app(),
            log_config=None,
            log_level="critical",
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._feed.close()
        if self._thread:
            self._server.should_exit = True
            self._thread.join(3)
        self._socket.close()
