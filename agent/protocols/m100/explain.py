"""Describes a capture frame by frame."""

from contextlib import suppress
from typing import Any

from agent.model.errors import Failure
from agent.protocols.describe import describe, undecoded
from agent.protocols.m100 import commands, errors, replies
from agent.protocols.m100.frames import END_OF, NOTICE, OVERHEAD, REQUEST, Frame, FrameParser


def frame_at(capture: bytes, at: int) -> tuple[int, dict[str, Any]] | None:
    if capture[at] not in END_OF or at + OVERHEAD > len(capture) or capture[at + 1] > NOTICE:
        return None
    raw = capture[at : at + capture[at + 4] + OVERHEAD]
    frame = Frame(raw[1], raw[2], raw[5:-2], raw[0])
    if frame.encode() != raw:
        return None
    if frame.kind == NOTICE and frame.code in (commands.POLL_ONCE.code, commands.POLL_ROUNDS.code):
        reads = FrameParser().feed(raw)[0]
        bad = {"kind": "bad_tag", "note": "The tag's CRC is wrong, so this is no read"}
        meaning = {"kind": "tag", **describe(reads[0])} if reads else bad
    else:
        meaning = _meaning(frame)
    return len(raw), {"code": f"0x{frame.code:02X}", **meaning}


def _meaning(frame: Frame) -> dict[str, Any]:
    data = frame.data
    if frame.code == errors.ERROR and data:
        error = errors.error_of(data[0])
        meaning = {"kind": "status", "status": error.name, "message": error.message}
        with suppress(ValueError):
            meaning |= describe(replies.tag_data(data[1:])._replace(data=None))
        return meaning
    name, command = commands.BY_CODE.get(frame.code, ("unknown", None))
    if frame.kind == REQUEST and not (command is commands.GET_SELECT and data):
        return undecoded("request", name, data)
    if command is None:
        return undecoded("reply", name, data)
    try:
        value = command.reply(data)
    except Failure as failure:
        return undecoded("status", name, data) | {"status": "refused", "message": failure.message}
    except ValueError as problem:
        return undecoded("bad_reply", name, data) | {
            "note": f"The payload makes no sense: {problem}"
        }
    if value is None:
        return {"kind": "status", "command": name, "status": "success"}
    value = replies.query_settings(value) if command is commands.GET_QUERY else value
    return {"kind": "reply", "command": name, **describe(value)}
