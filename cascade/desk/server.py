"""Serve a desk to the browser on this machine, and to nothing else."""

import contextlib
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from importlib import resources
from typing import Annotated, Any, Literal

import uvicorn
from pydantic import Field, TypeAdapter, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from cascade.core.errors import InputError
from cascade.desk import views
from cascade.desk.background import EXPECTED_ERRORS
from cascade.desk.desk import Desk
from cascade.desk.edits import Edit, Move
from cascade.desk.evaluating import EvaluatedPlan
from cascade.desk.wording import problems_in
from cascade.inputs.casefile.schema import Name, Schema

LOOPBACK, MOST_REQUEST_BYTES = "127.0.0.1", 16_384
#: All that is served besides the desk's state: the path, and its package, file and type.
_FILES = {
    "/": ("cascade.desk", "desk.html", "text/html"),
    **{
        f"/{name}.js": ("cascade.desk", f"{name}.js", "text/javascript")
        for name in ("desk", "board", "details", "forms")
    },
    "/desk.css": ("cascade.desk", "desk.css", "text/css"),
    "/charts.js": ("cascade.outputs.charts", "charts.js", "text/javascript"),
    "/charts.css": ("cascade.outputs.charts", "charts.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _Starts(Schema):
    """Times are days since 1970."""

    job: int = Field(ge=0)
    first: float = Field(ge=-1e5, le=2e5)
    last: float = Field(ge=-1e5, le=2e5)
    refines: bool = False


class _JobCosts(Schema):
    jobs: list[Annotated[int, Field(ge=0)]]


class _Panel(Schema):
    title: Literal["Water level", "Output", "Peak reserve", "Flow"]
    station: str = ""


class _Save(Schema):
    name: Name


def _refusal(status: int, text: str) -> Response:
    return JSONResponse({"error": text}, status, _HEADERS)


class _Guard:
    """Any page on the web can make a browser send requests here, or have its own name lead to this address."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app, self.hosts = app, {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    def _objection(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        if headers.get("host") not in self.hosts:
            return _refusal(403, "The desk answers only to its own address.")
        if scope["method"] in ("GET", "HEAD"):
            return None
        if headers.get("origin") != f"http://{headers['host']}":
            return _refusal(403, "The desk takes changes only from its own page.")
        if headers.get("content-type", "").split(";")[0] != "application/json":
            return _refusal(415, "The desk takes only JSON.")
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._objection(scope) or self.app)(scope, receive, send)


def _file(package: str, name: str, kind: str) -> Callable[[Request], Response]:
    content = resources.files(package).joinpath(name).read_bytes()
    return lambda _: Response(content, media_type=kind, headers=_HEADERS)


def application(desk: Desk, port: int) -> Starlette:
    def posted(path: str, schema: Any, work: Callable[[Any, Request], Any]) -> Route:
        adapter = TypeAdapter(schema)

        async def answer(request: Request) -> Response:
            body = b""
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_REQUEST_BYTES:
                    return _refusal(413, "The request is too large.")
            try:
                found = await run_in_threadpool(work, adapter.validate_json(body), request)
            except ValidationError as error:
                return _refusal(400, problems_in(error))
            except EXPECTED_ERRORS as error:
                return _refusal(409, desk.copy.plainly(str(error)))
            return JSONResponse(found or desk.pulse(), headers=_HEADERS)

        return Route(path, answer, methods=["POST"])

    def detail(path: str, schema: Any, work: Callable[[EvaluatedPlan, Any], Any]) -> Route:
        """The answer names the step that it is for, so that the page can drop it if the plan has changed."""

        def answer(asked: Any, _: Request) -> dict[str, Any]:
            step, evaluated = desk.shown
            return {"step": step, "detail": work(evaluated, asked)}

        return posted(path, schema, answer)

    def starts(evaluated: EvaluatedPlan, asked: _Starts) -> dict[str, Any]:
        return desk.details.starts(evaluated, asked.job, asked.first, asked.last, refines=asked.refines)

    routes = [
        *(Route(path, _file(*source)) for path, source in _FILES.items()),
        Route("/api/state", lambda _: JSONResponse(desk.state(), headers=_HEADERS)),
        Route("/api/pulse", lambda _: JSONResponse(desk.pulse(), headers=_HEADERS)),
        posted("/api/edit", Edit, lambda edit, request: desk.edit(edit, request.query_params.get("jobs"))),
        posted("/api/plan-the-rest", Schema, lambda *_: desk.plan_the_rest()),
        posted("/api/save", _Save, lambda asked, _: desk.save(asked.name)),
        posted("/api/stop", Schema, lambda *_: desk.stop()),
        detail("/api/estimate", Move, desk.details.estimate),
        detail("/api/starts", _Starts, starts),
        detail("/api/job-costs", _JobCosts, lambda evaluated, asked: desk.details.job_costs(evaluated, asked.jobs)),
        detail("/api/panel", _Panel, lambda evaluated, asked: views.panel_data(evaluated, asked.title, asked.station)),
        detail("/api/prices", Schema, lambda evaluated, _: views.price_data(evaluated.evaluator)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_Guard, port=port)])


def listening(port: int) -> socket.socket:
    """Return a socket that listens on this machine only. Port 0 picks a free port."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"--port: {port} cannot be used ({error.strerror}); try another, or 0 for any") from None


def serve(desk: Desk, listener: socket.socket, *, opens_browser: bool) -> None:
    """Serve the desk until Ctrl-C or SIGTERM, and then stop its background tasks."""
    port = listener.getsockname()[1]
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    settings = uvicorn.Config(
        application(desk, port),
        log_level="warning",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    print(
        f"The desk is at http://{LOOPBACK}:{port}/\nIt keeps every edit in {desk.folder}. Ctrl-C closes it.", flush=True
    )
    if opens_browser:
        threading.Thread(target=webbrowser.open, args=(f"http://{LOOPBACK}:{port}/",), daemon=True).start()
    if threading.current_thread() is threading.main_thread():  # uvicorn passes the signal on when it has shut down.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with contextlib.closing(desk):
        uvicorn.Server(settings).run([listener])
