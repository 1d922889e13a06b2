"""Describes a capture frame by frame."""

from contextlib import suppress
from functools import partial
from typing import Any

from agent.model.errors import Failure
from agent.protocols.a0.frames import Frame, described
from agent.protocols.describe import describe, undecoded
from agent.protocols.ucm60x import commands, reports, status

_VALUE_LOOKS_LIKE_STATUS = (
    commands.GET_POWER.code,
    commands.GET_CARRIER.code,
    commands.GET_ANTENNA.code,
)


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
    if len(data) == 1 and data[0] in status.STATUSES and code not in _VALUE_LOOKS_LIKE_STATUS:
        known = status.status_of(data[0])
        meaning = undecoded("status", name, b"") | {"status": known.name, "message": known.message}
        if command in (commands.SET_POWER, commands.SET_TEMPORARY_POWER) and data[0] <= 33:
            meaning["note"] = f"The request for {data[0]} dBm has the same bytes"
        return meaning
    with suppress(Failure, ValueError):
        if data:
            return {"kind": "reply", "command": name, **describe(command.reply(data))}
    return undecoded("request", name, data)


frame_at = partial(described, _meaning)
