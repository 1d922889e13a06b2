"""Describes a capture frame by frame."""

from contextlib import suppress
from typing import Any

from agent.model.errors import Failure
from agent.protocols.describe import describe, undecoded
from agent.protocols.ucm60x import commands, reports, status
from agent.protocols.ucm60x.frames import HEAD, Frame

_STATUS_IN_DISGUISE = (
    commands.GET_POWER.code,
    commands.GET_CARRIER.code,
    commands.GET_ANTENNA.code,
)


def frame_at(capture: bytes, at: int) -> tuple[int, dict[str, Any]] | None:
    raw = capture[at : at + capture[at + 1] + 2] if at + 4 < len(capture) else b""
    if len(raw) < 5 or raw[0] != HEAD or len(raw) != raw[1] + 2 or sum(raw) & 0xFF:
        return None
    frame = Frame(raw[2], raw[3], raw[4:-1])
    meaning = _meaning(frame)
    if meaning is None:
        return None
    return len(raw), {"address": frame.address, "code": f"0x{frame.code:02X}", **meaning}


def _meaning(frame: Frame) -> dict[str, Any] | None:
    code, data = frame.code, frame.data
    if code in reports.REPORT_CODES and (read := reports.decode_report(code, data)):
        return {"kind": "tag", **describe(read)}
    if code in reports.DATA_CODES:
        code = commands.CUSTOM_INVENTORY.code
    if code not in commands.BY_CODE:
        return None
    name, command = commands.BY_CODE[code]
    if command is commands.OVER_TEMPERATURE:
        return {"kind": "alarm", "command": name}
    if command is commands.GET_VERSION and len(data) == 2:
        note = "Two data bytes: this is an R2000, which is not supported"
        return {"kind": "reply", "command": name, "note": note}
    if len(data) == 1 and data[0] in status.STATUSES and code not in _STATUS_IN_DISGUISE:
        known = status.status_of(data[0])
        meaning = undecoded("status", name, b"") | {"status": known.name, "message": known.message}
        if command in (commands.SET_POWER, commands.SET_TEMPORARY_POWER) and data[0] <= 33:
            meaning["note"] = f"The request for {data[0]} dBm has the same bytes"
        return meaning
    with suppress(Failure, ValueError):
        if data:
            return {"kind": "reply", "command": name, **describe(command.reply(data))}
    return undecoded("request", name, data)
