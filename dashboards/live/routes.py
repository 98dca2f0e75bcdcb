"""The page's files, and its questions and commands."""

import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Route

from dashboards.live.controls import Desk, RunControls
from dashboards.live.feed import Feed
from dashboards.live.guard import Guard, Refusal
from dashboards.plotly_script import plotly_script

MAX_BODY_BYTES = 16 << 10
MAX_UPLOAD_BYTES = 20 << 20
_STATIC = Path(__file__).parent / "static"
_FILES = {"/": "index.html"} | {f"/{file.name}": file.name for file in _STATIC.iterdir()}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
Handler = Callable[[Request], Awaitable[Any]]


def _json(content: Any, status: int = 200) -> Response:
    return Response(json.dumps(content), status, _HEADERS, "application/json")


class Routes:
    def __init__(self, guard: Guard, feed: Feed, desk: Desk | None) -> None:
        self._guard, self._feed, self._desk = guard, feed, desk
        self.controls: RunControls | None = None

    def app(self) -> Starlette:
        routes = [
            *(self._route("GET", path, self._file) for path in (*_FILES, "/plotly.js")),
            self._route("GET", "/api/state", self._state),
            self._route("GET", "/api/stream", self._stream),
            self._route("POST", "/api/entries", self._to_run(lambda run: run.enter)),
            self._route("POST", "/api/corrections", self._to_run(lambda run: run.amend)),
            self._route("POST", "/api/end", self._to_run(lambda run: run.end)),
        ]
        return Starlette(routes=routes + (self._routes_of(self._desk) if self._desk else []))

    def _route(self, method: str, path: str, handler: Handler) -> Route:
        async def guarded(request: Request) -> Response:
            try:
                self._guard.check_address(request)
                answer = await handler(request)
            except Refusal as refusal:
                return _json({"error": str(refusal)}, refusal.status)
            except (ValueError, RecursionError, ClientDisconnect, OSError) as error:
                return _json({"error": str(error)}, 400)
            except Exception as error:  # the operator must hear of it, and the run must go on
                return _json({"error": f"An internal error ({error!r})."}, 500)
            return answer if isinstance(answer, Response) else _json(answer)

        return Route(path, guarded, methods=[method])

    async def _values(self, request: Request) -> Any:
        return json.loads(await self._guard.body_of(request, "application/json", MAX_BODY_BYTES))

    def _run(self) -> RunControls:
        if self.controls is None:
            raise Refusal(409, "No run is on.")
        return self.controls

    async def _file(self, request: Request) -> Response:
        path = request.url.path
        # Windows may map .js to text/plain in its registry, and browsers then refuse it.
        kind = "text/javascript" if path.endswith(".js") else "text/css" if path.endswith(".css") else "text/html"
        file = _STATIC / _FILES[path] if path in _FILES else plotly_script()
        return FileResponse(file, media_type=kind, headers=_HEADERS)

    async def _state(self, request: Request) -> Any:
        return self._run().board.view()

    async def _stream(self, request: Request) -> Response:
        return StreamingResponse(self._feed.events(), media_type="text/event-stream", headers=_HEADERS)

    def _to_run(self, command: Callable[[RunControls], Callable[[Any], None]]) -> Handler:
        async def handler(request: Request) -> Any:
            values = await self._values(request)
            await run_in_threadpool(command(self._run()), values)
            return {"ok": True}

        return handler

    def _routes_of(self, desk: Desk) -> list[Route]:
        def reading(question: Callable[..., Any]) -> Handler:
            return lambda request: run_in_threadpool(question, *request.path_params.values())

        async def act(request: Request) -> Any:
            return await run_in_threadpool(desk.act, request.path_params["action"], await self._values(request))

        async def upload(request: Request) -> Any:
            content = await self._guard.body_of(request, "application/octet-stream", MAX_UPLOAD_BYTES)
            return await run_in_threadpool(desk.receive, request.path_params["name"], content)

        async def download(request: Request) -> Response:
            session, what = request.path_params.values()
            content = await run_in_threadpool(desk.download, session, what)
            name = quote(f"{Path(session).stem}-{what}", safe="")
            headers = _HEADERS | {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
            return Response(content, 200, headers, "application/octet-stream")

        return [
            self._route("GET", "/api/day", reading(desk.state)),
            self._route("POST", "/api/day/{action}", act),
            self._route("GET", "/api/sessions", reading(desk.sessions)),
            self._route("GET", "/api/sessions/{session}", reading(desk.summary)),
            self._route("GET", "/api/sessions/{session}/{what}", download),
            self._route("POST", "/api/uploads/{name}", upload),
        ]
