"""Every captured frame gives its stated meaning, and noise around it changes nothing."""

import random
import re

import pytest

from agent.protocols.chafon import FAMILY, commands, status
from agent.protocols.chafon.frames import FrameParser, crc, request
from agent.protocols.registry import FAMILIES
from agent.simulator.chafon import Chafon
from agent.simulator.chafon.frames import reply
from tests.support.frames import captured, field_frames, manual_frames, parse
from tests.support.links import connect, failing

ROWS = captured("chafon")
REPLIES = [row for row in ROWS if row["direction"] == "from reader"]
EPC = bytes.fromhex("E28011700000020F11223344")
# The words with which the table names a request.
COMMANDS = {
    "get serial number": "get_serial", "get information": "get_information",
    "set beep": "set_buzzer", "get buffer": "get_buffer", "buffer inventory": "inventory_to_buffer",
    "single inventory": "inventory_one", "inventory": "inventory", "set baud": "set_baud",
    "one-byte 35": "set_work_mode_18", "set work mode": "set_work_mode_18",
    "get work mode": "get_work_mode_18", "set scan_ms": "set_scan_time",
}  # fmt: skip


def stated(row):
    return re.findall(r"(\w+)=(\S+)", re.sub(r"\(.*", "", row["meaning"]))


def in_the_words_of_the_table(frame, raw):
    """What `decode` says, as the table would put it."""
    tags = frame.get("tags", [])
    words = {key: str(value) for key, value in frame.items()} | {
        "addr": f"{frame['address']:02X}",
        "cmd": frame["code"][2:],
        "tags": str(len(tags)),
        "version": frame.get("firmware"),
        "band": frame.get("region"),
        "khz": f"{frame.get('first_khz')}..{frame.get('last_khz')}",
        "scan_ms": str(frame.get("scan_time_ms")),
        "antennas": f"{sum(1 << n - 1 for n in frame.get('antennas', [])):02X}",
        "antenna_check": str(int(frame.get("antenna_check", -1))),
        "session": f"{frame.get('session', 0):02X}",
        "serial": frame.get("value"),
        "data": frame.get("data", frame.get("value")),
        "beep": str(frame.get("on")),
        "mode": {"polled": "0", "timed": "1"}.get(frame.get("work_mode")),
        "state": "02" if frame.get("output") == "rs232" and frame["buzzer"] else None,
        "first": str(frame.get("first_word")),
    }
    if "status" in frame:
        (words["status"],) = (
            f"{n:02X}" for n, known in status.STATUSES.items() if known.name == frame["status"]
        )
    if tags:
        words["dialect"] = "288" if "signal" in tags[0] else "18"
        words |= {"antenna": str(tags[0]["antenna"]), "count": str(tags[0]["reads"])}
    elif frame.get("tags") == []:  # Only a 288 names its antenna when it has found nothing.
        words |= {"dialect": "288" if len(raw) == 8 else "18", "antenna": str(raw[4])}
    return words


def test_the_table_is_whole():
    assert (len(ROWS), len(REPLIES)) == (49, 27)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["hex"][:20])
def test_decode_gives_each_row_its_meaning(row):
    raw = bytes.fromhex(row["hex"])
    (frame,) = FAMILY.explain(raw)
    assert (frame["kind"] == "request") == (row["direction"] == "to reader")
    if frame["kind"] == "request":
        name = next(name for words, name in COMMANDS.items() if words in row["meaning"])
        assert frame["command"] == name and request(raw[1], raw[2], raw[3:-2]) == raw
    words, tags = in_the_words_of_the_table(frame, raw), frame.get("tags", [])
    for key, value in stated(row):
        assert key in ("epc", "rssi_raw") or words[key] == value, key
    assert [tag["epc"] for tag in tags] == [v for key, v in stated(row) if key == "epc"]
    signals = [str(tag["signal"]) for tag in tags if "signal" in tag]
    assert signals == [v for key, v in stated(row) if key == "rssi_raw"]


@pytest.mark.parametrize("piece_bytes", [None, 1])
@pytest.mark.parametrize("row", REPLIES, ids=lambda row: row["hex"][:20])
def test_the_parser_gives_each_reply_whole_and_byte_by_byte(row, piece_bytes):
    raw, facts = bytes.fromhex(row["hex"]), dict(stated(row))
    listed = [] if facts["cmd"] == "72" else stated(row)  # The driver never asks for the buffer.
    for dialect in {None, int(facts.get("dialect", 18))}:
        parser = FrameParser()
        parser.dialect = dialect
        reads, (frame,) = parse(parser, raw, piece_bytes)
        assert frame == (0, int(facts["cmd"], 16), int(facts["status"], 16), raw[4:-2])
        assert [read.epc.hex().upper() for read in reads] == [v for k, v in listed if k == "epc"]
        signals = [str(read.extra["signal"]) for read in reads if read.extra]
        assert signals == [v for k, v in listed if k == "rssi_raw"]
        assert {(read.antenna, read.rssi_dbm, read.pc) for read in reads} <= {(1, None, None)}
        assert not parser.bad_frames and not parser.pending


def test_the_driver_sends_and_the_simulator_answers_as_captured():
    known = {row["hex"] for row in ROWS}
    driver = connect(FAMILY, reader := Chafon())
    driver.one_round(driver.options)
    assert {sent.hex().upper() for sent in driver.channel.link.sent} <= known
    for sent in ("040001DB4B", "050025145866", "0A0035000204020600CD09"):
        assert driver.channel.raw(bytes.fromhex(sent), 0.3).hex().upper() in known
    assert reader.flash.scan_tenths == 20


@pytest.mark.parametrize("piece_bytes", [None, 1, 7])
def test_no_frame_is_lost_to_the_noise_before_it(piece_bytes):
    draw, frames = random.Random(1), [bytes.fromhex(row["hex"]) for row in REPLIES]
    keepalive, echo = bytes.fromhex("560000000000"), request(0xFF, 0x21)
    for _ in range(20):
        noises = [keepalive, echo, draw.randbytes(draw.randrange(40)), draw.choice(frames)[:-3]]
        stream = b"".join(draw.choice(noises) + frame for frame in frames)
        found = parse(FrameParser(), stream, piece_bytes)[1]
        assert [reply(*frame) for frame in found] == frames


def test_no_flipped_bit_makes_a_tag():
    for row in REPLIES:
        raw = bytes.fromhex(row["hex"])
        for bit in range(len(raw) * 8):
            spoilt = (int.from_bytes(raw) ^ 1 << bit).to_bytes(len(raw))
            assert parse(FrameParser(), spoilt) == ([], [])


def test_another_readers_tags_are_neither_ours_nor_noise():
    parser = FrameParser()
    parser.address = 2
    assert parse(parser, reply(1, 0xEE, 0, EPC)) == ([], []) and not parser.bad_frames


def test_the_forms_of_a_288_report_that_only_the_manual_shows():
    def read(code, state, data, by_index=False):
        parser = FrameParser()
        parser.antenna_by_index = by_index
        return parse(parser, reply(0, code, state, data))[0]

    assert read(0xEE, 0, b"\4\x0c" + EPC + b"\x50")[0][:3] == (EPC, None, 3)
    assert read(0xEE, 0, b"\4\x0c" + EPC + b"\x50", by_index=True)[0].antenna == 5
    assert not read(1, 0x26, bytes([1, 0, 9, 0, 0, 0, 9])) and not read(0xEE, 0x28, bytes(12))
    assert not read(0xEE, 0xEE, b"") and not read(0xEE, 0, b"")


def test_the_crc_has_its_published_check_value():
    assert crc(b"123456789") == (0x6F91).to_bytes(2, "little")


@pytest.mark.parametrize(
    ("state", "data", "code", "transient"),
    [
        (0x05, "", "access_denied", False), (0x09, "", "reader_error", True),
        (0x0A, "", "invalid", False), (0x0B, "", "unsupported", False),
        (0x13, "", "reader_error", False), (0x14, "", "reader_error", False),
        (0xF8, "", "reader_error", False), (0xF9, "", "reader_error", True),
        (0xFA, "", "reader_error", True), (0xFB, "", "no_tag", True),
        (0xFC, "00", "reader_error", False), (0xFC, "03", "reader_error", False),
        (0xFC, "04", "access_denied", False), (0xFC, "0B", "reader_error", True),
        (0xFC, "0F", "reader_error", True), (0xFD, "", "unsupported", False),
        (0xFF, "", "invalid", False), (0x77, "", "reader_error", False),
    ],
)  # fmt: skip
def test_a_status_becomes_an_error_that_keeps_the_readers_code(state, data, code, transient):
    driver = connect(FAMILY, reader := Chafon())
    reader.handle = lambda _request: reader.send(0x02, state, bytes.fromhex(data))
    error = failing(driver.channel.request, commands.READ)
    assert (error.code, error.reader_code, error.transient) == (code, state, transient)


def test_every_status_of_the_manuals_has_a_name_of_its_own():
    listed = [*range(6), *range(9, 15), *range(0x10, 0x1B), 0x26, 0x28, 0xEE, *range(0xF8, 0x100)]
    names = {next(FAMILY.explain(reply(0, 0x02, state)))["status"] for state in listed}
    assert len(names - {"unknown"}) == len(listed) == len(status.STATUSES)


def test_it_claims_no_frame_of_another_family_nor_they_one_of_its():
    for name in FAMILIES.keys() - {"chafon"}:
        theirs = manual_frames(name, "from_reader") + field_frames(name)
        theirs += [row["hex"] for row in captured(name)]
        assert not any(FAMILY.recognise(bytes.fromhex(frame) * 2) for frame in theirs)
        assert not any(FAMILIES[name].recognise(bytes.fromhex(row["hex"]) * 2) for row in ROWS)
    assert all(FAMILY.recognise(bytes.fromhex(row["hex"])) for row in REPLIES)
