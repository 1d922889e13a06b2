"""The thread that owns the page's socket."""

import asyncio
import logging
import os
from importlib import resources
from pathlib import PurePath

import structlog
from aiohttp import web

from agent.config.web import WebConfig
from agent.integrations.web.api import Api, Handler
from agent.integrations.web.connections import Connections
from agent.integrations.web.guard import HEADERS, Guard
from agent.model.worker import STALL_S, Wakeup, Worker

log = structlog.get_logger()

MAX_BODY_BYTES = 16 * 1024
_MAX_HEADERS = 64
_BEAT_S = 10.0
_LISTEN_AGAIN_S = 2.0
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def application(guard: Guard, api: Api, connections: Connections) -> web.Application:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        connections.take_turn(request.transport)
        guard.check(request)
        try:
            return await handler(request)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            log.exception("the web page failed", path=request.path)
            raise web.HTTPInternalServerError(text="That failed. See the log.") from None

    async def add_headers(_request: web.Request, answer: web.StreamResponse) -> None:
        answer.headers.update(HEADERS)

    app = web.Application(middlewares=[guarded], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*api.routes(), *_files()])
    return app


def _files() -> list[web.RouteDef]:
    """Read once, so that no request names a path or waits for the disk."""

    def route(name: str, content: bytes) -> web.RouteDef:
        async def get(_request: web.Request) -> web.Response:
            kind = _TYPES[PurePath(name).suffix]
            return web.Response(body=content, content_type=kind, charset="utf-8")

        return web.get("/" if name == "index.html" else f"/{name}", get)

    files = (resources.files(__package__) / "static").iterdir()
    return [route(f.name, f.read_bytes()) for f in files if PurePath(f.name).suffix in _TYPES]


class Server(Worker):
    """An address that is taken, or not up yet, is tried again. Reading never waits for the page."""

    def __init__(self, config: WebConfig, app: web.Application, connections: Connections) -> None:
        super().__init__("web")
        self._config = config
        self._app = app
        self._connections = connections
        self._wakeup = Wakeup()
        self._complained = False

    def wake(self) -> None:
        self._wakeup.set()

    def run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        silent = logging.Logger("web", logging.CRITICAL + 1)  # It quotes malformed requests.
        runner = web.AppRunner(
            self._app,
            access_log=None,
            logger=silent,
            auto_decompress=False,
            max_headers=_MAX_HEADERS,
            handler_cancellation=True,
            shutdown_timeout=0.1,
        )
        await runner.setup()
        woken: asyncio.Future[None] = asyncio.Future()

        def on_wakeup() -> None:
            asyncio.get_running_loop().remove_reader(self._wakeup)
            woken.set_result(None)

        asyncio.get_running_loop().add_reader(self._wakeup, on_wakeup)
        listener = None
        while not self.stopping:
            listener = listener or await self._listen(runner)
            self.beat(_BEAT_S + STALL_S)
            await asyncio.wait([woken], timeout=_BEAT_S if listener else _LISTEN_AGAIN_S)
        if listener:
            listener.close()
        self._connections.end_all()
        await runner.cleanup()

    async def _listen(self, runner: web.AppRunner) -> asyncio.Server | None:
        config = self._config
        assert runner.server
        try:
            listener = await asyncio.get_running_loop().create_server(
                self._connections.limited(runner.server), config.host, config.port
            )
        except OSError as error:
            if not self._complained:
                log.error(
                    "cannot serve the web page; trying on",
                    url=config.url,
                    cause=os.strerror(error.errno) if error.errno else str(error),
                    advice="Change web.host or web.port.",
                )
            self._complained = True
            return None
        log.info("serving the web page", url=config.url)
        return listener
