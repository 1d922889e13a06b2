"""Finds gateways on the broker, and asks their readers."""

import secrets
import time
from collections.abc import Callable
from typing import Annotated, Any

import typer

from agent.cli.remote.client import Remote, parse_json
from agent.cli.remote.fleet import Fleet, Gateway
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import table, text
from agent.model.errors import ErrorCode, Failure
from agent.mqtt.client import Incoming

Timeout = Annotated[float, typer.Option(min=0.1, help="Seconds to wait for an answer.")]


def find_gateways(remote: Remote, selection: Selection) -> list[tuple[str, Gateway]]:
    """Raises if there is none. From here on, the answers of their readers are received."""
    fleet = Fleet(selection)
    topics = selection.topics(("status", "heartbeat"), ("status", "state", "response"))
    for message in remote.retained(*topics):
        fleet.take(message)
    if gateways := fleet.gateways():
        return gateways
    where = f"{remote.config.base_topic}/{selection.pattern}"
    raise Failure("offline", f"{remote.address} shows no gateway that matches {where}.")


def readers_of(name: str, gateway: Gateway) -> list[str]:
    """Those of its present configuration. Raises if the gateway cannot be asked."""
    if gateway.said == "offline":
        last = f" Its last heartbeat was at {gateway.time}." if gateway.time else ""
        raise Failure("offline", f"The gateway {text(name)} is offline.{last}")
    readers = [r for r, known in gateway.readers.items() if known.online is not None]
    if readers := sorted(readers or gateway.readers):
        return readers
    raise Failure("offline", f"The gateway {text(name)} shows no reader.")


def ask(
    remote: Remote,
    target: str,
    request: dict[str, Any],
    timeout_s: float,
    meanwhile: Callable[[Incoming], None] = lambda _message: None,
) -> dict[str, Any]:
    """The result, or a `Failure`. All other messages go to `meanwhile`."""
    remote.request(target, {"id": (request_id := secrets.token_hex(8)), **request})
    deadline = time.monotonic() + timeout_s
    while (left_s := deadline - time.monotonic()) > 0 and (message := remote.receive(left_s)):
        answer = parse_json(message.payload) if message.topic == f"{target}/response" else {}
        if answer.get("id") != request_id:
            meanwhile(message)
        elif answer.get("ok") is True:
            return table(answer.get("result"))
        else:
            error = table(answer.get("error"))
            code: ErrorCode = "invalid" if error.get("code") == "invalid" else "forbidden"
            raise Failure(code, f"{text(target, 130)}: {text(error.get('message'), 300)}")
    raise Failure("timeout", f"No answer within {timeout_s:g} s from {text(target, 130)}.")
