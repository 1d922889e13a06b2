"""Describes a capture frame by frame."""

from contextlib import suppress
from functools import partial
from typing import Any

from agent.model.errors import Failure
from agent.protocols import gen2
from agent.protocols.a0.frames import Frame, described
from agent.protocols.describe import describe, undecoded
from agent.protocols.r2000 import commands
from agent.protocols.r2000.frames import PUBLIC_ADDRESS, REPORT_CODES, decode_report
from agent.protocols.r2000.replies import MAX_POWER_DBM
from agent.protocols.r2000.status import STATUSES, SUCCESS

_POWER_SETTERS = (commands.SET_POWER, commands.SET_TEMPORARY_POWER)


def _meaning(frame: Frame) -> dict[str, Any] | None:
    address, code, data = frame
    if code not in commands.BY_CODE:
        return None
    name, command = commands.BY_CODE[code]
    if address == PUBLIC_ADDRESS or not data:
        return undecoded("request", name, data)
    if code in REPORT_CODES and (read := decode_report(data)):
        has_phase = len(data) == 6 + gen2.epc_bytes(data[1] << 8)
        phase = int.from_bytes(data[-2:]) if has_phase else None
        return {"kind": "tag", **describe(read), **describe({"phase": phase})}
    status = None
    with suppress(ValueError):
        try:
            if (value := command.reply(data)) is not None:
                return {"kind": "reply", "command": name, **describe(value)}
            status = SUCCESS
        except Failure as failure:
            status = failure.reader_code
    if status is None or status not in STATUSES:
        return undecoded("request", name, data)
    meaning = {"kind": "status", "command": name}
    if command in _POWER_SETTERS and status <= MAX_POWER_DBM:
        meaning["note"] = f"The request for {status} dBm has the same bytes"
    return meaning | dict(zip(("status", "message"), STATUSES[status], strict=True))


frame_at = partial(described, _meaning)
