"""Describes a capture frame by frame. Nothing marks a frame's direction, so it is inferred."""

from contextlib import suppress
from typing import Any

from agent.model.settings import Values
from agent.protocols.chafon import commands, status, work_mode
from agent.protocols.chafon.frames import ANYONE, ROUND_CODES, Frame, FrameParser, crc
from agent.protocols.describe import describe, undecoded

_ONE_BYTE = {0x24: "new_address", 0x2F: "power", 0x3F: "mask", 0x40: "on", 0x46: "outputs"}
_ONE_BYTE |= {0x35: "buzzer", 0x66: "on", 0x76: "mode"}
_RATES = {code: baud for baud, code in commands.BAUDS.items()}


def frame_at(capture: bytes, at: int) -> tuple[int, dict[str, Any]] | None:
    raw = capture[at : at + capture[at] + 1]
    if len(raw) != raw[0] + 1 or len(raw) < 5 or crc(raw) != b"\0\0":
        return None
    address, code, body = raw[1], raw[2], raw[3:-2]
    name, _ = commands.BY_CODE.get(code, ("report" if code == commands.UNASKED else "unknown", 0))
    asked = _request(code, body)
    meaning = None
    if body and address != ANYONE:
        frame = Frame(address, code, body[0], body[1:])
        told = _reply(frame)
        usual = frame.status == 0 or frame.status >= status.NO_ANTENNA
        if asked is None or (told is not None and (usual or told.get("tags"))):
            known = status.meaning(frame.status, frame.data)
            meaning = {"kind": "status", "command": name, "status": known.name}
            meaning |= {"message": known.message} if frame.status and not told else {}
            meaning |= undecoded("bad_reply", name, frame.data) if told is None else told
    meaning = meaning or undecoded("request", name, body) | (asked or {})
    return len(raw), {"address": address, "code": f"0x{code:02X}", **meaning}


def _request(code: int, data: bytes) -> Values | None:
    """`None` if the data do not fit the command."""
    match code, list(data):
        case 0x01 | 0x18, [q, session, 0 | 1 as target, antenna, tenths] if antenna >= 0x80:
            where = {"target": "AB"[target], "antenna": antenna - 0x7F}
            return {"q": q & 15, "session": session, **where, "scan_time_ms": tenths * 100}
        case 0x01 | 0x18, [first, second]:  # A 288 reads the first pair, and an 18 the second.
            return {"q": first & 15, "session": second, "tid_word": first, "tid_words": second}
        case 0x25, [tenths]:
            return {"scan_time_ms": tenths * 100}
        case 0x28, [rate] if rate in _RATES:
            return {"baud": _RATES[rate]}
        case 0x35, [_, _, _, _, _, _]:
            return _work_mode(data)
        case _, [value] if code in _ONE_BYTE:
            return {_ONE_BYTE[code]: value}
        case (0x22, [_, _]) | (0x33 | 0x3F, [_, _, _]) | (0x2F, [_, _, *_]) | (_, []):
            return {}
    return {} if code in (0x02, 0x03, 0x05, 0x06) and len(data) > 6 else None


def _reply(frame: Frame) -> Values | None:
    """The fields beside the status. `None` if the data do not fit it."""
    data, (_, command) = frame.data, commands.BY_CODE.get(frame.code, ("", None))
    if command is commands.GET_BUFFER and frame.status in status.WITH_TAGS:
        return _buffer(data)
    if (reads := FrameParser().tags_in(frame)) is not None:
        tags = [describe(read) for read in reads]
        return {"kind": "tag" if tags else "status", "tags": tags}
    if frame.status or command is None:
        misfit = frame.code in ROUND_CODES and frame.status in status.WITH_TAGS
        return None if misfit else describe({"data": data or None})
    with suppress(ValueError):
        value = command.reply(data)
        if command is commands.GET_WORK_MODE_18:
            value = {"wiegand": data[:4], **_work_mode(data[4:10])}
        return {"kind": "reply", **describe(value)} if data else {}
    return None


def _work_mode(data: bytes) -> Values:
    place = dict(zip(("what", "first_word", "words", "repeat_s"), data[2:], strict=True))
    return work_mode.settings_18(data) | place


def _buffer(data: bytes) -> Values | None:
    """`Count`, then each `Ant Bytes EPC RSSI Reads`."""
    tags, at = [], 1
    while at + 1 < len(data) and (end := at + data[at + 1] + 4) <= len(data):
        tag = {"epc": data[at + 2 : end - 2], "antenna": data[at].bit_length()}
        tags.append(describe(tag | {"signal": data[end - 2], "reads": data[end - 1]}))
        at = end
    return {"kind": "reply", "tags": tags} if at == len(data) else None
