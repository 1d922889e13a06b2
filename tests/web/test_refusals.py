"""What the server refuses, asked without a browser."""

import asyncio
import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from agent.config.web import WebConfig
from agent.integrations.web import logins
from agent.integrations.web.api import MAX_COMMANDS
from agent.integrations.web.connections import MAX_CONNECTIONS, Connections
from agent.integrations.web.server import MAX_BODY_BYTES
from tests.support.waiting import PATIENCE_S, until
from tests.web.gateways import BICYCLE, PASSWORD

JSON = {"Content-Type": "application/json"}
COMMAND = "api/command?reader=door"
PRIVATE = ["status", "settings?reader=door", "tags", f"tag?reader=door&epc={BICYCLE}", "tags.csv"]


def connect(site):
    return socket.create_connection(("127.0.0.1", site.port), PATIENCE_S)


@pytest.mark.parametrize("path", PRIVATE)
def test_no_data_without_a_login(dock, path):
    assert dock.request(f"api/{path}").status == 200
    for headers in ({}, {"Cookie": f"uhf2mqtt-{dock.port}="}, {"Cookie": '"=;;ö'}):
        assert dock.request(f"api/{path}", headers=headers).status == 401


def test_no_command_without_a_login_or_beyond_the_allow_list(dock):
    assert dock.request(COMMAND, {"command": "stop"}, {}).status == 401
    kill = {"id": "k", "command": "kill_tag", "epc": BICYCLE, "password": "12345678"}
    assert dock.request(COMMAND, kill).json["error"]["code"] == "forbidden"
    with dock.allowing("control"):
        for path in PRIVATE[2:]:
            answer = dock.request(f"api/{path}")
            assert answer.status == 403 and 'needs "read"' in answer.text


@pytest.mark.parametrize(
    ("host", "without_password", "with_password"),
    [
        ("localhost:8099", 200, 200),
        ("LOCALHOST.", 200, 200),
        ("[::1]:8099", 200, 200),
        ("dock.test", 421, 200),
        (f"{socket.gethostname().partition('.')[0]}.local:8099", 421, 200),
        ("elsewhere.test", 421, 421),
        ("127.0.0.1.elsewhere.test", 421, 421),
        ("localhost.elsewhere.test", 421, 421),
        ("elsewhere.test@127.0.0.1", 421, 421),
    ],
)
def test_only_known_host_names_are_served(dock, warehouse, host, without_password, with_password):
    assert warehouse.request("", headers={"Host": host}).status == without_password
    assert dock.request("", headers={"Host": host}).status == with_password


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Upgrade": "websocket", "Connection": "Upgrade"},
    ],
    ids=str,
)
def test_a_request_from_elsewhere_is_refused_even_with_the_cookie(dock, headers):
    for path, body in (("api/status", None), (COMMAND, {"command": "get_state"})):
        assert dock.request(path, body, dock.cookie | headers).status == 403


@pytest.mark.parametrize(
    ("path", "body", "kind", "status"),
    [
        (COMMAND, '{"command": "stop"}', "text/plain", 415),
        (COMMAND, "command=stop", "application/x-www-form-urlencoded", 415),
        (COMMAND, "[1]", None, 400),
        (COMMAND, b"\xff", None, 400),
        (COMMAND, '{"a":' * 500 + "1" + "}" * 500, None, 400),
        (COMMAND, " " * (MAX_BODY_BYTES + 1), None, 413),
        (COMMAND, None, None, 405),
        ("api/command?reader=attic", "{}", None, 404),
        ("api/login", '{"password": 1}', None, 400),
        ("api/tags?show=some", None, None, 400),
        ("api/tag?reader=door&epc=ABC", None, None, 400),
        ("../api.py", None, None, 404),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_is_refused_under_the_same_policy(dock, path, body, kind, status):
    answer = dock.request(path, body, dock.cookie | ({"Content-Type": kind} if kind else JSON))
    assert answer.status == status
    assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_wrong_passwords_bar_that_address_alone_and_end_no_session(dock):
    def attempt(password, source="127.0.0.2"):
        return dock.request("api/login", {"password": password}, {}, source)

    assert [attempt(f"guess {n}").status for n in range(6)] == [403] * 5 + [429]
    barred = attempt(PASSWORD)
    assert barred.status == 429 and 0 < int(barred.headers["Retry-After"]) <= 60
    assert attempt(PASSWORD, "127.0.0.3").status == dock.request("api/status").status == 200


def test_many_addresses_are_barred_together_for_a_while_and_sessions_end():
    now = 0
    known = logins.Logins(WebConfig(password=PASSWORD), lambda: now)

    def request(address="127.0.0.1", **headers):
        return make_mocked_request("POST", "/", headers).clone(remote=address)

    for number in range(logins.TRIES_IN_ALL):
        with pytest.raises(web.HTTPForbidden):
            known.log_in(request(f"127.0.1.{number}"), "guess")
    with pytest.raises(web.HTTPTooManyRequests):
        known.log_in(request(), PASSWORD)
    now += logins.WINDOW_S
    assert known.log_in(request(Origin="https://dock.test"), PASSWORD).endswith("; Secure")
    cookies = [known.log_in(request(), PASSWORD) for _ in range(logins.MAX_SESSIONS + 1)]
    oldest, kept = (request(Cookie=cookie.partition(";")[0]) for cookie in cookies[:2])
    assert known.admits(kept) and not known.admits(oldest)
    now += logins.SESSION_S
    assert not known.admits(kept)


def test_the_password_reaches_no_log_topic_or_answer(dock):
    dock.request("api/login", {"password": f"{PASSWORD}!"}, source="127.0.0.4")
    with connect(dock) as malformed:
        malformed.sendall(f"POST /api/login HTTP/1.1\r\n{PASSWORD}\r\n\r\n".encode())
        assert b" 400 " in malformed.recv(100)
    dock.daemon.reload()
    published = b"".join(message.payload for message in dock.watcher.messages).decode()
    assert "wrong password" in dock.daemon.log and "dock-3" in published
    assert "horse" not in dock.daemon.log + published + dock.request("api/status").text


def test_endless_headers_are_refused(dock):
    with connect(dock) as client:
        client.sendall(b"GET / HTTP/1.1\r\n" + b"".join(b"A%d: b\r\n" % n for n in range(99)))
        assert b" 400 " in client.recv(100)


def test_idle_connections_give_way_to_a_user(warehouse):
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(connect(warehouse)) for _ in range(MAX_CONNECTIONS + 10)]
        assert warehouse.request("api/status").status == 200
        assert [client.recv(1) for client in idle[:10]] == [b""] * 10


def test_a_connection_that_brings_no_request_is_ended():
    async def serve():
        handler = Connections(idle_s=0.05).limited(asyncio.Protocol)
        async with await asyncio.get_running_loop().create_server(handler, "127.0.0.1") as server:
            reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
            with contextlib.closing(writer):
                return await asyncio.wait_for(reader.read(), PATIENCE_S)

    with ThreadPoolExecutor() as pool:  # Playwright has this thread's event loop.
        assert pool.submit(asyncio.run, serve()).result() == b""


def test_only_so_many_commands_wait_at_once(dock):
    def ask(_):
        return dock.request(COMMAND, {"command": "get_gpio"}).json.get("error", {}).get("message")

    busy = f"{MAX_COMMANDS} requests are under way already."
    with ThreadPoolExecutor(3 * MAX_COMMANDS) as pool:
        until(lambda: busy in list(pool.map(ask, range(3 * MAX_COMMANDS))), "a refusal")
    assert ask(0) is None
