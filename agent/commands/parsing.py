"""From a message's bytes to a command and its arguments, or to why it is invalid."""

from typing import Any

import orjson
from pydantic import ValidationError

from agent.model.commands import (
    COMMANDS,
    MAX_REQUEST_BYTES,
    Arguments,
    Configure,
    Spec,
    no_such_command,
)
from agent.model.errors import Failure
from agent.model.mistakes import explain, shown
from agent.model.settings import ReaderSettings

MAX_ID_LENGTH = 128
_LOCAL_ONLY = ("port", "protocol", "address", "baud", "max_power_dbm", "allow", "mqtt")


def parse_body(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_REQUEST_BYTES:
        raise Failure("invalid", f"A request has at most {MAX_REQUEST_BYTES} bytes.")
    try:
        body = orjson.loads(payload.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise Failure("invalid", f"This is not valid JSON: {error.msg} at {error.pos}.") from None
    if not isinstance(body, dict):
        raise Failure("invalid", 'A request is a JSON object, such as {"command": "get_state"}.')
    return body


def take_id(body: dict[str, Any]) -> str | int | None:
    value = body.pop("id", None)
    if (
        value is None
        or type(value) is int
        or (type(value) is str and 0 < len(value) <= MAX_ID_LENGTH)
    ):
        return value
    raise Failure(
        "invalid", f"id must be text of 1 to {MAX_ID_LENGTH} characters, or a whole number."
    )


def take_command(body: dict[str, Any]) -> str:
    command = body.pop("command", None)
    if not isinstance(command, str):
        raise Failure("invalid", 'command is required, as in {"command": "get_state"}.')
    return shown(command)


def spec_of(command: str) -> Spec:
    if command not in COMMANDS:
        raise Failure("invalid", no_such_command(command))
    return COMMANDS[command]


def parse_arguments(spec: Spec, body: dict[str, Any]) -> Arguments:
    for key in _LOCAL_ONLY if spec.permission == "configure" else ():
        if key in body:
            raise Failure("invalid", f"{key} can be set only in the gateway's own file.")
    if spec.arguments is Configure and (astray := body.keys() & ReaderSettings.model_fields.keys()):
        raise Failure("invalid", f"{min(astray)} is a setting: write settings.{min(astray)}.")
    if len(body) > 32:
        raise Failure("invalid", "This request has far more keys than any command takes.")
    try:
        return spec.arguments.model_validate(body, strict=True)
    except ValidationError as error:
        mistakes = explain(error, spec.arguments, "an argument of this command")
        raise Failure(
            "invalid", " ".join(_whole(sentence) for _, sentence in mistakes[:3])
        ) from None


def _whole(sentence: str) -> str:
    return f"This command {sentence}" if sentence.startswith("cannot") else sentence
