"""Every captured frame has its stated meaning, to the driver and to the simulator."""

import re

import pytest

from agent.model.options import InventoryOptions
from agent.protocols import gen2
from agent.protocols.a0.frames import Frame
from agent.protocols.r2000 import FAMILY, commands, replies, status
from agent.protocols.r2000.frames import FrameParser
from agent.protocols.registry import FAMILIES
from agent.simulator.r2000 import R2000
from tests.support.frames import captured, field_frames, manual_frames, parse
from tests.support.links import connect, do, failing

ROWS = captured("r2000")
REPLIES = [(row["hex"], row["meaning"]) for row in ROWS if row["direction"] == "from reader"]
REQUESTS = [(row["hex"], row["meaning"]) for row in ROWS if row["direction"] == "to reader"]
pieces = pytest.mark.parametrize("piece", [None, 1], ids=["whole", "byte by byte"])
TAG = "11223344556677889900AABB"
TWO = "0" * 23 + "2"


def stated(meaning):
    return dict(re.findall(r"(\w+)=(\S+)", meaning))


def facts_of_frame(frame):
    """In the words of the table."""
    command = commands.BY_CODE[frame.code][1]
    if len(frame.data) == 1 and command not in (
        commands.GET_POWER,
        commands.GET_ANTENNA,
        commands.GET_MATCH,
    ):
        done = frame.data == b"\x10" and command.reply(frame.data) is None
        code = status.SUCCESS if done else failing(command.reply, frame.data).reader_code
        return {"cmd": f"{frame.code:02X}", "status": f"{code:02X}"}
    value = command.reply(frame.data)
    if isinstance(value, replies.TagReply):
        outcome = {"data": value.data.hex().upper()} if value.data else {"status": "10"}
        assert value.status == status.SUCCESS
        crc = gen2.crc(value.pc.to_bytes(2) + value.epc)
        return {
            "tags": value.tags, "pc": f"{value.pc:04X}", "epc": value.epc.hex().upper(),
            "tag_crc": "ok" if value.epc + crc + value.data in frame.data else "bad",
            "antenna": value.antenna, "khz": value.frequency_khz, "count": frame.data[-1],
            **outcome,
        }  # fmt: skip
    if command is commands.GET_REGION:
        start, step, count = value["frequencies"].values()
        name = {"us": "FCC"}[value["region"]]
        return {"region": name, "khz": f"{start}..{start + step * (count - 1)}"}
    if command is commands.GET_MATCH:
        return {"epc": value.hex().upper()} if value else {}
    names = {0x72: "version", 0x75: "antenna", 0x7B: "temperature_c"}
    return value if isinstance(value, dict) else {names[frame.code]: value}


@pieces
@pytest.mark.parametrize(("digits", "meaning"), REPLIES)
def test_what_a_reader_sent(digits, meaning, piece):
    reads, frames = parse(parser := FrameParser(), bytes.fromhex(digits), piece)
    (explained,) = FAMILY.explain(bytes.fromhex(digits))
    assert len(reads + frames) == 1 and not parser.bad_frames
    if reads:
        (read,) = reads
        facts = {
            "pc": f"{read.pc:04X}", "epc": read.epc.hex().upper(), "antenna": read.antenna,
            "khz": read.frequency_khz, "dbm": read.rssi_dbm, "rssi_raw": read.rssi_dbm + 129,
            **{key: explained[key] for key in explained.keys() & {"phase"}},
        }  # fmt: skip
        assert explained["kind"] == "tag" and explained["epc"] == facts["epc"]
    else:
        facts = facts_of_frame(frames[0])
        assert explained["kind"] == ("status" if "cmd" in facts else "reply")
    facts["addr"] = f"{explained['address']:02X}"
    assert {key: str(value) for key, value in facts.items()} == stated(meaning)


def setting(temporary=False, **values):
    def write(driver):
        register = next(r for r in driver.registers if values.keys() <= set(r.names))
        (register.temporary if temporary else register.write)(values, {})

    return write


def rounds(repeats, **session):
    def run(driver):
        if session:
            setting(**session)(driver)
        driver.start(InventoryOptions(period_ms=16 * max(repeats, 4)))
        for _ in range(20 * (repeats > 1)):
            driver.renew()

    return run


def read_tid(epc):
    return lambda driver: do(driver, "read_tag", epc=epc, bank="tid")


def answered(start):
    return lambda _reader, answer: answer[3:].hex().upper().startswith(start)


# By code and data: what makes the driver send it, and what it does to a reader.
MEANS = {
    "72": (lambda driver: driver.ping(), answered("720109")),
    "79": (lambda driver: driver.registers[0].read(), answered("7901073B")),
    "77": (lambda driver: driver.prepare(), answered("771E")),
    "7B": (lambda driver: driver.temperature(), answered("7B0129")),
    "86": (read_tid(TAG), answered("8600")),
    "7400": (setting(antennas=[1]), lambda r, _: r.antenna == 1),
    "7403": (setting(antennas=[4]), lambda r, _: r.antenna == 4),
    "6605": (setting(True, power_dbm=5), lambda r, _: (r.power[0], r.flash_writes) == (5, 0)),
    "6621": (setting(True, power_dbm=33), lambda r, _: (r.power[0], r.flash_writes) == (33, 0)),
    "7617": (setting(power_dbm=23), lambda r, _: (r.flash.power[0], r.flash_writes) == (23, 1)),
    "7E21": (lambda driver: do(driver, "check_antenna"), answered("7E11")),
    "8901": (rounds(1), answered("89")),
    "8B00000A": (rounds(10, session=0, target="A"), lambda r, _: r.transmissions[0].end > 0.3),
    "8B010001": (rounds(1, session=1), lambda r, _: r.transmissions[0].end < 0.1),
    f"85000C{TAG}": (read_tid(TAG), lambda r, _: r.match == bytes.fromhex(TAG)),
    f"85000C{TWO}": (read_tid(TWO), lambda r, _: r.match == bytes.fromhex(TWO)),
    "8501": (read_tid(TAG), lambda r, _: r.match is None),
    "8200000000010206" + "01" * 12: (
        lambda driver: do(driver, "write_tag", epc=TWO, bank="epc", offset=2, data="01" * 12),
        lambda r, _: r.field.tags[0].epc == b"\1" * 12,
    ),
    "9400000000010201CCDD": (None, lambda r, _: r.field.tags[0].epc[:2] == b"\xcc\xdd"),
}


def unit():
    reader = R2000(quirks=["4-port"])
    reader.field.add(TAG, chance=1).rssi_dbm[2] = -60
    reader.field.add(TWO, chance=1)
    return reader


@pieces
@pytest.mark.parametrize(("digits", "meaning"), REQUESTS)
def test_what_a_reader_was_sent(digits, meaning, piece):
    request, reader = bytes.fromhex(digits), unit()
    action, effect = MEANS[digits[6:-2]]
    reader.antenna, reader.match = 2, b"\x11"
    for at in range(0, len(request), piece or len(request)):
        reader.receive(request[at : at + (piece or len(request))])
    assert effect(reader, reader.advance(1)), meaning
    (explained,) = FAMILY.explain(request)
    assert (explained["kind"], f"{explained['address']:02X}") == (
        "request",
        stated(meaning)["addr"],
    )
    if action:
        action(driver := connect(FAMILY, unit()))
        assert Frame(1, request[3], request[4:-1]).encode() in driver.channel.link.sent


def test_the_whole_capture_in_one_stream_with_noise_between():
    stream = b"\xa0\x13\x01".join(bytes.fromhex(digits) for digits, _ in REPLIES)
    for piece in (None, 1, 7):
        reads, frames = parse(FrameParser(), stream, piece)
        assert len(reads) == sum("tag under" in meaning for _, meaning in REPLIES)
        assert len(reads) + len(frames) == len(REPLIES)


def test_neither_a0_family_takes_the_other_ones_reports():
    theirs = bytes.fromhex("".join(manual_frames("ucm60x", "from_reader") + field_frames("ucm60x")))
    ours = bytes.fromhex("".join(digits for digits, _ in REPLIES))
    assert [FAMILY.recognise(ours), FAMILIES["ucm60x"].recognise(theirs)] == [True, True]
    assert [FAMILY.recognise(theirs), FAMILIES["ucm60x"].recognise(ours)] == [False, False]


def test_every_status_has_a_name_and_a_message_of_its_own():
    listed = (
        "1011 202122232425 3132333435363738 3C 404142434445464748494A4B4C4D4E4F 5051525354555657EE"
    )
    assert set(status.STATUSES) == set(bytes.fromhex(listed))
    assert len({word for pair in status.STATUSES.values() for word in pair}) == 2 * 42
    for code in status.STATUSES.keys() - {status.SUCCESS}:
        (meaning,) = FAMILY.explain(Frame(1, 0x82, bytes([code])).encode())
        failure = failing(commands.WRITE.reply, bytes([code]))
        assert (failure.reader_code, failure.message) == (code, meaning["message"])
    assert "0x99" in failing(commands.WRITE.reply, b"\x99").message


@pytest.mark.parametrize(("data", "celsius"), [("0005", -5), ("0105", 5), ("0046", 70)])
def test_heat_is_never_taken_for_frost(data, celsius):
    assert replies.temperature(bytes.fromhex(data)) == celsius
