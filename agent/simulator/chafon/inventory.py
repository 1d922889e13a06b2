"""A simulated Chafon's rounds: one for each request, or one after another in active mode."""

import math
from typing import TYPE_CHECKING

from agent.simulator.chafon.frames import Refused, reply
from agent.simulator.field import Tag, TagRefuses
from agent.simulator.records import Report
from agent.simulator.tasks import Task

if TYPE_CHECKING:
    from agent.simulator.chafon.device import Chafon

_FRAME_BYTES = 220
_HEARTBEAT_S = 30


def polled(reader: "Chafon", data: bytes) -> Task:
    """Raises `Refused` at once. The same two bytes mean other things in the two dialects."""
    antennas, tenths, tid = reader.antennas(), reader.ram.scan_tenths, None
    match reader.is_288, list(data):
        case False, []:
            pass
        case False, [word, words] if words < 16:
            tid = slice(2 * word, 2 * (word + words))
        case True, [q, 0 | 1 | 2 | 3 | 0xFF] if q < 16:
            pass
        case True, [q, 0 | 1 | 2 | 3 | 0xFF, 0 | 1, port, tenths] if q < 16:
            if not 0 <= port - 0x80 < len(reader.ram.powers):
                raise Refused(0xFF)
            antennas = [port - 0x7F]
        case _:
            raise Refused(0xFF)
    if reader.is_288 and reader.ram.antenna_check and antennas[0] in reader.missing_antennas:
        raise Refused(0xF8)
    return _round(reader, antennas[0], tenths / 10 or math.inf, tid)


def _round(reader: "Chafon", antenna: int, scan_s: float, tid: slice | None) -> Task:
    """Tags are kept until a frame is full or the round is over, so one bad frame loses several."""
    found: list[tuple[bytes, bytes]] = []
    ends, late = reader.now + scan_s, False

    def send(status: int) -> None:
        head = [_port(reader, antenna)] * reader.is_288 + [len(found)]
        data = bytes(head) + b"".join(entry for _, entry in found)
        intact = reader.emit(reply(reader.ram.address, 0x01, status, data))
        reports = (Report(reader.now, epc, antenna, entry, intact) for epc, entry in found if epc)
        reader.reported.extend(reports)
        found.clear()

    def read(tag: Tag, _antenna: int) -> None:
        if found and ("tag-a-frame" in reader.quirks or _size(found) > _FRAME_BYTES - 64):
            send(0x03)
        name = bytes(tag.banks[2][tid]) if tid else tag.epc
        found.append((tag.epc, _entry(reader, tag, antenna, name)))
        reader.beeps += reader.is_288 and reader.ram.buzzer

    tags = [(tag, antenna) for tag in reader.answering(antenna)]
    reader.random.shuffle(tags)
    slow = "whole-scan-time" in reader.quirks and scan_s < math.inf
    for seconds in reader.round(tags, read, scan_s + reader.draw((0, 0.07)) if slow else None):
        yield seconds
        if late := reader.now >= ends:
            break
    if reader.faults.hears_odd_tag:  # Its EPC has length zero.
        found.append((b"", b"\0\x50" if reader.is_288 else b"\0"))
    if found or reader.is_288:
        reader.end_round(lambda: send(0x02 if late else 0x01))
    elif "odd-empty" in reader.quirks:
        reader.end_round(lambda: reader.send(0x01, 0x01, b"\0\x09"))
    else:
        reader.end_round(lambda: reader.send(0x01, 0xFB))


def active(reader: "Chafon") -> Task:
    """Runs for as long as the reader has power, and reads while its work mode says so."""
    reported_at: dict[bytes, float] = {}
    beat_at = reader.now + _HEARTBEAT_S

    def read(tag: Tag, antenna: int) -> None:
        flags, _, _, _, repeat_s = reader.ram.output
        if not reader.scanning or reader.now - reported_at.get(tag.epc, -math.inf) < repeat_s:
            return
        if repeat_s:
            reported_at[tag.epc] = reader.now
        reader.beeps += reader.ram.buzzer if reader.is_288 else not flags & 4
        if (data := _report(reader, tag, antenna)) is not None:
            reader.report(reply(reader.ram.address, 0xEE, 0, data), tag.epc, antenna)

    while reader.ram.mode:
        antennas = reader.antennas() if reader.scanning else []
        yield from reader.round([(t, n) for n in antennas for t in reader.answering(n)], read)
        if reader.faults.hears_odd_tag and reader.scanning:
            reader.send(0xEE, 0, b"\1\0\x50" if reader.is_288 else b"")
        if reader.is_288 and reader.now >= beat_at:
            beat_at = reader.now + _HEARTBEAT_S
            ports = range(1, len(reader.ram.powers) + 1)
            states = ((n in antennas) * (1 + (n in reader.missing_antennas)) for n in ports)
            reader.send(0xEE, 0x28, bytes(4) + bytes(states) + bytes(4))


def _report(reader: "Chafon", tag: Tag, antenna: int) -> bytes | None:
    if reader.is_288:
        name = bytes(tag.banks[2][: 2 * reader.ram.tid_words]) or tag.epc
        return bytes([_port(reader, antenna)]) + _entry(reader, tag, antenna, name)
    flags, what, first, words, _ = reader.ram.output
    if flags & 0x13 != 0x02 or what == 6:  # To Wiegand or Syris, or it looks for other tags.
        return None
    try:
        return tag.epc if what > 3 else tag.read(what, first, words, bytes(4))
    except TagRefuses:
        return None


def _entry(reader: "Chafon", tag: Tag, antenna: int, name: bytes) -> bytes:
    if not reader.is_288:
        return bytes([len(name), *name])
    zero = 275 if "small-288" in reader.quirks else 145  # No two kinds of unit have the same scale.
    signal = round(zero + reader.field.signal_dbm(tag, antenna))
    return bytes([len(name), *name, max(0, min(signal, 255))])


def _port(reader: "Chafon", antenna: int) -> int:
    return antenna - 1 if len(reader.ram.powers) == 16 else 1 << antenna - 1


def _size(found: list[tuple[bytes, bytes]]) -> int:
    return sum(len(entry) for _, entry in found)
