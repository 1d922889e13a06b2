"""What the page's scripts ask. It may change with any release, so programs should use MQTT."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from itertools import islice
from typing import Any

import orjson
from aiohttp import web

from agent.integrations.interface import Gateway
from agent.integrations.save_once import save_once
from agent.integrations.web.connections import Connections
from agent.integrations.web.logins import Logins
from agent.integrations.web.settings_form import fields_of
from agent.integrations.web.status import Status
from agent.integrations.web.tag_list import SHOWN, TagList
from agent.model import spreadsheet
from agent.model.errors import Failure
from agent.model.payloads import Response, response
from agent.model.values import clean_hex

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

MAX_ROWS = 50
MAX_COMMANDS = 8
"""Under way at once, which leaves most of a reader's queue to the broker's clients."""

_ANSWER_S = 30
_CSV_ROWS_AT_ONCE = 25
_COLUMNS = ("epc", "name", "present", "readers", "zone", "last_seen", "last_reader", "last_antenna")


class Api:
    def __init__(
        self,
        gateway: Gateway,
        status: Status,
        tags: TagList,
        logins: Logins,
        connections: Connections,
    ) -> None:
        self._gateway = gateway
        self._status = status
        self._tags = tags
        self._logins = logins
        self._connections = connections
        self._under_way: set[asyncio.Future[Response]] = set()

    def routes(self) -> list[web.RouteDef]:
        private = self._private
        return [
            web.get("/api/session", self._session),
            web.post("/api/login", self._log_in),
            web.post("/api/logout", self._log_out),
            web.get("/api/status", private(self._get_status)),
            web.get("/api/settings", private(self._get_settings)),
            web.get("/api/tags", private(self._get_tags)),
            web.get("/api/tag", private(self._get_tag)),
            web.get("/api/tags.csv", private(self._get_csv), allow_head=False),
            web.post("/api/command", private(self._command)),
        ]

    def _private(self, handler: Handler) -> Handler:
        async def checked(request: web.Request) -> web.StreamResponse:
            if not self._logins.admits(request):
                raise web.HTTPUnauthorized(text="Log in first.")
            return await handler(request)

        return checked

    async def _session(self, request: web.Request) -> web.Response:
        return _json({"password": self._logins.needed, "admitted": self._logins.admits(request)})

    async def _log_in(self, request: web.Request) -> web.Response:
        password = (await _body(request)).get("password")
        if not isinstance(password, str):
            raise web.HTTPBadRequest(text="password must be text.")
        return _json({}, {"Set-Cookie": self._logins.log_in(request, password)})

    async def _log_out(self, request: web.Request) -> web.Response:
        return _json({}, {"Set-Cookie": self._logins.log_out(request)})

    async def _get_status(self, _request: web.Request) -> web.Response:
        return _json(self._status.snapshot())

    async def _get_settings(self, request: web.Request) -> web.Response:
        return _json(fields_of(self._status.state(self._reader(request))))

    async def _get_tags(self, request: web.Request) -> web.Response:
        self._check_may_list()
        if (shown := request.query.get("show", "all")) not in SHOWN:
            raise web.HTTPBadRequest(text=f"show must be one of {', '.join(SHOWN)}.")
        reader = self._reader(request) if "reader" in request.query else None
        return _json(self._tags.page(shown, reader, request.query.get("search", ""), MAX_ROWS))

    async def _get_tag(self, request: web.Request) -> web.Response:
        self._check_may_list()
        try:
            epc = bytes.fromhex(clean_hex(request.query.get("epc", ""))).hex().upper()
        except ValueError:
            raise web.HTTPBadRequest(text="epc must be pairs of hex digits.") from None
        return _json(self._tags.describe(epc, self._reader(request)))

    async def _get_csv(self, request: web.Request) -> web.StreamResponse:
        """In pieces, each made only once the browser has taken the one before."""
        self._check_may_list()
        headers = {
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": 'attachment; filename="tags.csv"',
        }
        answer, tags = web.StreamResponse(headers=headers), self._tags.everything()
        await answer.prepare(request)
        text = spreadsheet.BOM + spreadsheet.heading(_COLUMNS)
        while text:
            await answer.write(text.encode())
            await asyncio.sleep(0)  # For other browsers.
            self._connections.take_turn(request.transport)
            text = "".join(spreadsheet.row(_COLUMNS, t) for t in islice(tags, _CSV_ROWS_AT_ONCE))
        return answer

    async def _command(self, request: web.Request) -> web.Response:
        """The body and the answer are those of the reader's `command` and `response` topics.

        With `save_once` in the query it is a `configure` that may write the flash. The gateway
        sees that through, as a browser can lose its connection half way.
        """
        reader, body = self._reader(request), await _body(request)
        if len(self._under_way) >= MAX_COMMANDS:
            return _failed(Failure("busy", f"{MAX_COMMANDS} requests are under way already."))
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[Response] = loop.create_future()

        def respond(outcome: Response) -> None:
            with contextlib.suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(answer.set_result, outcome)

        try:
            if "save_once" in request.query:
                overrides = self._status.state(reader).get("overrides", {})
                save_once(self._gateway, reader, overrides, body, respond)
            else:
                self._gateway.submit(reader, body, respond)
        except orjson.JSONEncodeError:
            raise web.HTTPBadRequest(text="This request is nested too deeply.") from None
        self._under_way.add(answer)
        answer.add_done_callback(self._under_way.discard)
        await asyncio.wait([answer], timeout=_ANSWER_S)
        if answer.done():
            return _json(answer.result())
        return _failed(Failure("outcome_unknown", "No answer yet. It may still be carried out."))

    def _reader(self, request: web.Request) -> str:
        if not self._status.has_reader(reader := request.query.get("reader", "")):
            raise web.HTTPNotFound(text="There is no such reader.")
        return reader

    def _check_may_list(self) -> None:
        if permission := self._status.forbidden().get("get_tags"):
            raise web.HTTPForbidden(text=f'Listing tags needs "{permission}" in the allow list.')


async def _body(request: web.Request) -> dict[str, Any]:
    try:
        body = orjson.loads(await request.read())
    except (orjson.JSONDecodeError, web.RequestPayloadError):
        body = None
    if not isinstance(body, dict):
        raise web.HTTPBadRequest(text="Send a JSON object.")
    return body


def _json(value: object, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(body=orjson.dumps(value), content_type="application/json", headers=headers)


def _failed(failure: Failure) -> web.Response:
    return _json(response(None, None, failure))
