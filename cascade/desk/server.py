"""Serve a desk to the browser on this machine, and to nothing else."""

import contextlib
import socket
import threading
import webbrowser
from collections.abc import Callable
from importlib import resources
from typing import Any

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
from cascade.desk.background import EXPECTED_ERRORS
from cascade.desk.desk import Desk
from cascade.desk.plans import Edit
from cascade.inputs.casefile.schema import Day, Name, Schema

LOOPBACK, MOST_REQUEST_BYTES = "127.0.0.1", 16_384
#: All that is served besides the desk's state: the path, and its package, file and type.
_FILES = {
    "/": ("cascade.desk", "desk.html", "text/html"),
    "/desk.js": ("cascade.desk", "desk.js", "text/javascript"),
    "/desk.css": ("cascade.desk", "desk.css", "text/css"),
    "/charts.js": ("cascade.outputs", "charts.js", "text/javascript"),
    "/charts.css": ("cascade.outputs", "charts.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class _Costs(Schema):
    job: int = Field(ge=0)
    starts: list[Day] = Field(max_length=8)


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
    def posted(path: str, schema: Any, work: Callable[[Any], Any]) -> Route:
        adapter = TypeAdapter(schema)

        async def answer(request: Request) -> Response:
            body = b""
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_REQUEST_BYTES:
                    return _refusal(413, "The request is too large.")
            try:
                found = await run_in_threadpool(work, adapter.validate_json(body))
            except ValidationError as error:
                problems = (f"{own['loc'][-1] if own['loc'] else 'request'}: {own['msg']}" for own in error.errors())
                return _refusal(400, "\n".join(problems))
            except EXPECTED_ERRORS as error:
                return _refusal(409, desk.copy.plainly(str(error)))
            return JSONResponse(found or desk.pulse(), headers=_HEADERS)

        return Route(path, answer, methods=["POST"])

    routes = [
        *(Route(path, _file(*source)) for path, source in _FILES.items()),
        Route("/api/state", lambda _: JSONResponse(desk.state(), headers=_HEADERS)),
        Route("/api/pulse", lambda _: JSONResponse(desk.pulse(), headers=_HEADERS)),
        posted("/api/edit", Edit, desk.edit),
        posted("/api/costs", _Costs, lambda own: desk.costs(own.job, own.starts)),
        posted("/api/plan-the-rest", Schema, lambda _: desk.plan_the_rest()),
        posted("/api/save", _Save, lambda own: desk.save(own.name)),
        posted("/api/stop", Schema, lambda _: desk.stop()),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_Guard, port=port)])


def listening(port: int) -> socket.socket:
    """Port 0 picks a free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(f"--port: {port} cannot be used ({error.strerror}); try another, or 0 for any") from None


def serve(desk: Desk, listener: socket.socket, *, opens_browser: bool) -> None:
    """Until Ctrl-C."""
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
    with contextlib.closing(desk):
        uvicorn.Server(settings).run([listener])
