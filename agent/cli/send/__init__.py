"""`uhf2mqtt send`."""

import base64
import fnmatch
import hashlib
import json
import secrets
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config, parse_json
from agent.cli.send.arguments import to_body
from agent.config.files import read_bytes
from agent.model.commands import COMMANDS, MAX_IMAGE_BYTES
from agent.model.errors import ConfigError, Failure
from agent.model.mistakes import did_you_mean, shown

_CHUNK_BYTES = 12 * 1024

Body = dict[str, Any]


def command(
    target: Annotated[str, typer.Argument(help="GATEWAY/READER; * and ? reach many.")],
    name: Annotated[str, typer.Argument(metavar="COMMAND", help=", ".join(COMMANDS))],
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY=VALUE]...", help="For upgrade, file=IMAGE uploads it first."),
    ] = None,
    timeout: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for an answer.")] = 15,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Send a command to one reader or many, and print the answers."""
    many = _check(target, name)
    body = {"id": secrets.token_hex(8), "command": name, **to_body(name, words or [])}
    image = _take_image(body) if name == "upgrade" else None
    if name == "scan" and isinstance(duration_s := body.get("duration_s"), int | float):
        timeout += duration_s
    with Remote(broker_config(config, broker, base_topic)) as remote:
        targets = _matching(remote, target) if many else [target]
        pattern = "/".join("+" if set(level) & set("*?") else level for level in target.split("/"))
        remote.subscribe(f"{pattern}/response", f"{pattern}/progress")
        if name == "upgrade":
            answers = _upgrade(remote, target, body, image, timeout)
        else:
            answers = _ask(remote, targets, body, timeout)
        silent = _explain_silence(remote, [each for each in targets if each not in answers])
    for each, answer in sorted(answers.items()):
        print(json.dumps({"target": each, **answer}) if many else json.dumps(answer, indent=2))
    if silent:
        print(f"No answer within {timeout:g} s from {', '.join(silent)}.", file=sys.stderr)
    raise typer.Exit(1 if silent or not all(answer.get("ok") for answer in answers.values()) else 0)


def _check(target: str, name: str) -> bool:
    """Returns whether the target is a pattern."""
    levels = target.split("/")
    if len(levels) != 2 or not all(levels) or set(target) & set("+#") or not target.isprintable():
        raise ConfigError("The target is GATEWAY/READER, such as dock-3/door or '*/door'.")
    if name not in COMMANDS:
        raise ConfigError(f"{shown(name)} is not a command.{did_you_mean(name, COMMANDS)}")
    many = bool(set(target) & set("*?"))
    if many and COMMANDS[name].opt_in:
        raise ConfigError(f"{name} takes no wildcard. Name the one reader that it is meant for.")
    return many


def _matching(remote: Remote, pattern: str) -> list[str]:
    known = {m.topic.removesuffix("/status") for m in remote.retained("+/+/status") if m.payload}
    if targets := sorted(fnmatch.filter(known, pattern)):
        return targets
    raise Failure("offline", f"The broker knows no reader that matches {shown(pattern)}.")


def _explain_silence(remote: Remote, targets: list[str]) -> list[str]:
    """Each target, with what the broker's retained messages say of it."""
    statuses = remote.retained("+/status", "+/+/status") if targets else ()
    known = {message.topic.removesuffix("/status"): message.payload for message in statuses}

    def why(target: str) -> str:
        if known.get(target.partition("/")[0]) == b"offline":
            return " (its gateway is offline)"
        return "" if known.get(target) else " (the broker knows no such reader)"

    return [shown(target, 130) + why(target) for target in targets]


def _ask(
    remote: Remote,
    targets: list[str],
    body: Body,
    timeout_s: float,
    on_progress: Callable[[Body], None] = lambda _progress: None,
) -> dict[str, Body]:
    for target in targets:
        remote.request(target, body)
    waiting, answers = set(targets), {}
    deadline = time.monotonic() + timeout_s
    while waiting and (left_s := deadline - time.monotonic()) > 0:
        if (message := remote.receive(left_s)) is None:
            break
        target, _, leaf = message.topic.rpartition("/")
        answer = parse_json(message.payload)
        if target not in waiting or message.retained or answer.get("id") != body["id"]:
            continue
        if leaf == "progress":
            deadline = time.monotonic() + timeout_s
            on_progress(answer)
        elif leaf == "response":
            waiting.remove(target)
            answers[target] = answer
    return answers


def _take_image(body: Body) -> bytes | None:
    if "file" not in body:
        return None
    path = Path(str(body.pop("file")))
    image = read_bytes(path, 5)
    digest = hashlib.sha256(image).hexdigest()
    if not 0 < len(image) <= MAX_IMAGE_BYTES:
        raise ConfigError(f"{path} must have 1 to {MAX_IMAGE_BYTES} bytes.")
    if str(body.setdefault("sha256", digest)).lower() != digest:
        raise ConfigError(f"{path} has the SHA-256 {digest}, not the one given.")
    return image


def _upgrade(
    remote: Remote, target: str, body: Body, image: bytes | None, timeout_s: float
) -> dict[str, Body]:
    with Progress(console=Console(stderr=True)) as bars:
        if image:
            uploading = bars.add_task("Uploading", total=len(image))
            for offset in range(0, len(image), _CHUNK_BYTES):
                chunk = image[offset : offset + _CHUNK_BYTES]
                part = {
                    "id": secrets.token_hex(8),
                    "command": "upload",
                    "sha256": body["sha256"],
                    "size_bytes": len(image),
                    "offset_bytes": offset,
                    "chunk": base64.b64encode(chunk).decode(),
                }
                answers = _ask(remote, [target], part, timeout_s)
                if not answers.get(target, {}).get("ok"):
                    return answers
                bars.advance(uploading, len(chunk))
        writing = bars.add_task("Upgrading", total=None)

        def show(progress: Body) -> None:
            bars.update(
                writing, completed=progress.get("sent_bytes"), total=progress.get("size_bytes")
            )

        return _ask(remote, [target], body, timeout_s, show)
