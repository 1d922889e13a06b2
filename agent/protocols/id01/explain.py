"""Describes a capture frame by frame."""

from typing import Any

from agent.model.errors import Failure
from agent.model.reads import TagRead
from agent.protocols.describe import describe, undecoded
from agent.protocols.id01 import commands, parameters, records, replies
from agent.protocols.id01.frames import COMPLETION, INFORMATION, REQUEST, Frame

_VALUES = {
    commands.GET_VERSION.code: "firmware",
    commands.READ_TID.code: "tid",
    commands.GET_TRIGGER.code: "triggered",
    commands.GET_RECORDS_AGAIN.code: "records",
}


def frame_at(capture: bytes, at: int) -> tuple[int, dict[str, Any]] | None:
    head = capture[at]
    if at + 5 > len(capture):
        return None
    if head == 0:
        for size, layout in records.CANDIDATES[capture[at + 2]]:
            if at + size <= len(capture) and (
                read := records.decode(capture, at, at + size, layout)
            ):
                where = {"address": capture[at + 1], "kind": "tag", "layout": layout}
                return size, where | describe(read)
    if head not in (REQUEST, INFORMATION, COMPLETION) or capture[at + 2] not in commands.BY_CODE:
        return None
    raw = capture[at : at + capture[at + 1] + 2]
    if len(raw) < (5 if head == REQUEST else 6) or len(raw) != raw[1] + 2 or sum(raw) & 0xFF:
        return None
    frame = Frame(head, raw[2], raw[3], raw[4:-1])
    return len(raw), {"address": frame.device, "code": f"0x{frame.code:02X}", **_meaning(frame)}


def _meaning(frame: Frame) -> dict[str, Any]:
    data = frame.data
    name, command = commands.BY_CODE[frame.code]
    if frame.head == REQUEST:
        name = "get_records" if command is commands.UNLOCK and not data else name
        return undecoded("request", name, data)
    if command is commands.UNLOCK and len(data) == 1:
        note = "For get_records the value counts the records that follow; for unlock 0 is success"
        return {"kind": "reply", "command": "unlock_or_get_records", "value": data[0], "note": note}
    try:
        value = command.reply(data)
    except Failure as failure:
        return {"kind": "status", "command": name, "status": "failed", "message": failure.message}
    except ValueError as problem:
        return {"kind": "bad_reply", "command": name, "note": f"The data are {problem}"}
    if value is None:
        status = "no_tag" if command is commands.IDENTIFY else "success"
        return {"kind": "status", "command": name, "status": status}
    if isinstance(value, replies.Parameters):
        memory = dict(enumerate(value.data, value.address))
        settings = parameters.decode(memory)
        value = {"parameter": f"0x{value.address:02X}", "data": value.data, **settings}
    elif frame.code in _VALUES:
        value = {_VALUES[frame.code]: value}
    kind = "tag" if isinstance(value, TagRead) else "reply"
    return {"kind": kind, "command": name, **describe(value)}
