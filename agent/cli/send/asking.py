"""Sends a request to readers, and waits for their answers."""

import fnmatch
import time
from collections.abc import Callable
from typing import Any

from agent.cli.remote.client import Remote, parse_json
from agent.model.errors import Failure
from agent.model.mistakes import shown
from agent.store.notes import CONFIG

Body = dict[str, Any]


def topic_filter(target: str) -> str:
    return "/".join("+" if set(level) & set("*?") else level for level in target.split("/"))


def matching(remote: Remote, pattern: str) -> list[str]:
    known = {m.topic.removesuffix("/status") for m in remote.retained("+/+/status") if m.payload}
    if targets := sorted(fnmatch.filter(known, pattern)):
        return targets
    raise Failure("offline", f"The broker knows no reader that matches {shown(pattern)}.")


def absent(remote: Remote, targets: list[str]) -> dict[str, str]:
    """Those that cannot answer, by the broker's retained messages, and why."""
    statuses = remote.retained("+/status", "+/+/status") if targets else ()
    known = {message.topic.removesuffix("/status"): message.payload for message in statuses}
    causes = {}
    for target in targets:
        if known.get(target.partition("/")[0]) == b"offline":
            causes[target] = "its gateway is offline"
        elif not known.get(target):
            causes[target] = "the broker knows no such reader"
    return causes


def listed(targets: list[str], causes: dict[str, str]) -> str:
    return ", ".join(shown(t, 130) + (f" ({causes[t]})" if t in causes else "") for t in targets)


def ask(
    remote: Remote,
    targets: list[str],
    body: Body,
    timeout_s: float,
    on_progress: Callable[[Body], None] = lambda _progress: None,
) -> dict[str, Body]:
    for target in targets:
        remote.request(target, body)
    return answers_to(remote, targets, body["id"], timeout_s, on_progress)


def answers_to(
    remote: Remote,
    targets: list[str],
    request_id: str | None,
    timeout_s: float,
    on_progress: Callable[[Body], None] = lambda _progress: None,
) -> dict[str, Body]:
    waiting, answers = set(targets), {}
    deadline = time.monotonic() + timeout_s
    while waiting and (left_s := deadline - time.monotonic()) > 0:
        if (message := remote.receive(left_s)) is None:
            break
        target, _, leaf = message.topic.rpartition("/")
        answer = parse_json(message.payload)
        if target not in waiting or message.retained or answer.get("id") != request_id:
            continue
        if request_id is None and answer.get("command") != CONFIG:  # Only an empty one has no id.
            continue
        if leaf == "progress":
            deadline = time.monotonic() + timeout_s
            on_progress(answer)
        elif leaf == "response":
            waiting.remove(target)
            answers[target] = answer
    return answers
