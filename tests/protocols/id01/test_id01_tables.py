"""Every id01 row of the two tables of frames, and the parser on any input."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.model.errors import Failure
from agent.model.reads import TagRead
from agent.protocols.id01 import FAMILY, commands
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.frames import Frame, StreamParser
from agent.simulator.field import Field
from agent.simulator.id01 import Id01
from tests.support.frames import field_frames, manual_frames, parse
from tests.support.links import DeviceLink

C, H = commands, bytes.fromhex
PASSWORD = H("12345678")
LOCK_EPC = PASSWORD + bytes([C.LOCK_AREAS.index("epc")])
ON_ANTENNA = C.write("fast", "epc", 2, H("5555AAAA"), 1)

REQUESTS = {
    "A0038200DB": (C.IDENTIFY, b""),
    "A0068000010201D6": C.read("epc", 2, 1, None),
    "A00981000001020112348C": C.write("word", "epc", 2, H("1234"), None),
    "A00B8100010102025555AAAAD0": C.write("fast", "epc", 2, H("5555AAAA"), None),
    "A008A50012345678029D": (C.LOCK, LOCK_EPC),
    "A008A60012345678029C": (C.UNLOCK, LOCK_EPC),
    "A00886000012345678BE": (C.KILL, b"\0" + PASSWORD),
    "A0039900C4": (C.INITIALIZE, b""),
    "A0036A00F3": (C.GET_VERSION, b""),
    "A0036500F8": (C.RESET, b""),
    "A003A800B5": (C.STOP_READING, b""),
    "A003FC0061": (C.IDENTIFY_ALL, b""),
    "A003FF005E": (C.GET_RECORDS_AGAIN, b""),
    "A0089C000212345678A6": C.write_epc(H("12345678")),
    "A003A600B7": (C.GET_RECORDS, b""),
    "A00FAA000002255652658574123665725B": (C.READ_TID, H("000225565265857412366572")),
    "A00EAB0003000411112222333344444C": C.write("block", "user", 0, H("1111222233334444"), None),
    "A004B00000AC": (C.BUZZER, b"\0"),
    "A004B10000AB": (C.RELAY, b"\0"),
    "A004B10001AA": (C.RELAY, b"\1"),
    "A003B200AB": (C.GET_TRIGGER, b""),
    "A004A90004AF": (C.SET_BAUD, bytes([C.BAUDS.index(115200)])),
    "A004A90000B3": (C.SET_BAUD, bytes([C.BAUDS.index(9600)])),
    "A00C8100010102025555AAAA01CE": (C.WRITE, ON_ANTENNA[1]),  # 8C, printed with 81.
    "A0078B0001020101C9": C.read("epc", 2, 1, 1),
    "A00350000D": (C.STOP_WORKING, b""),
    "A0066300050020D2": C.get_parameters(0x20, 5),
    "A0056100006595": C.get_parameters(0x65, 1),
    "A00E62000800920104104000010201FD": C.set_parameters(0x92, H("0104104000010201")),
    "A0066000006596FF": C.set_parameters(0x65, bytes([150])),
}
FAILED = "status 05"
# A reply's request, and its value.
REPLIES = {
    "E40482000591": ((C.IDENTIFY,), None),
    "E01082000112340000000000000000001037": ((C.IDENTIFY,), TagRead(H("123400000000000000000010"))),
    "E40480000593": (C.read("epc", 2, 1, None), FAILED),
    "E008800001020112344E": (C.read("epc", 2, 1, None), (1, 2, H("1234"))),
    "E00481000596": ((C.WRITE,), FAILED),
    "E0048100009B": ((C.WRITE,), None),
    "E404A5000073": ((C.LOCK,), None),
    "E404A6000072": ((C.UNLOCK,), None),
    "E40486000092": ((C.KILL,), None),
    "E0056A00055656": ((C.GET_VERSION,), "5.56"),
    "E004FF00021B": ((C.GET_RECORDS_AGAIN,), 2),
    "E404A6000171": ((C.GET_RECORDS,), 1),
    "E00CAA0000013BF400012674920D": ((C.READ_TID,), H("013BF40001267492")),
    "E404AA000569": ((C.READ_TID,), FAILED),
    "E004AB00056C": ((C.WRITE_WORDS,), FAILED),
    "E004AB000071": ((C.WRITE_WORDS,), None),
    "E404B0000068": ((C.BUZZER,), None),
    "E404B1000067": ((C.RELAY,), None),
    "E404B2000066": ((C.GET_TRIGGER,), False),
    "E404A900006F": ((C.SET_BAUD,), None),
    "E0048C00058B": (ON_ANTENNA, FAILED),
    "E0048C000090": (ON_ANTENNA, None),
    "E4048B000588": (C.read("epc", 2, 1, 1), FAILED),
    "E0088B00010201123443": (C.read("epc", 2, 1, 1), (1, 2, H("1234"))),
    "E404500000C8": ((C.STOP_WORKING,), None),
    "E00B630005002038323230FFC2": (C.get_parameters(0x20, 5), (0x20, b"8220\xff")),
    "E0066100006596BE": (C.get_parameters(0x65, 1), (0x65, bytes([150]))),
    "E404620000B6": ((C.SET_PARAMETERS,), None),
    "E404600000B8": ((C.SET_PARAMETER,), None),
}
WARM = {"signal": 0x1F, "temperature_c": 21.5}
RECORDS = {
    "00001234AAAA000000005555AAAA0167FF": ("fixed", "1234AAAA000000005555AAAA", None),
    "0000E2000511111802730000029C01CBFF": ("fixed", "E2000511111802730000029C", None),
    "0000E3006019D26D1CE9AABBCCDD0151FF": ("fixed", "E3006019D26D1CE9AABBCCDD", None),
    "000008E20010710000526F01D3FF": ("length", "E20010710000526F", None),
    "0000121F15058D48294ED900D9000000000501B1FF": ("temperature", "8D48294ED900D90000000005", WARM),
    "0000E28011700000020F112233440062FF": ("fixed", "E28011700000020F11223344", None),
    "0000E2FF00FF0000020F112233FF01A9FF": ("fixed", "E2FF00FF0000020F112233FF", None),
}
LAYOUTS = ("fixed", "length", "temperature")
PIECES = pytest.mark.parametrize("piece", [999, 1], ids=["whole", "bytewise"])


def scripted(reply="", piece=999):
    """A channel on which each request is answered with these bytes, in pieces."""
    device, data, waiting = Id01(), H(reply), []
    device.receive = lambda *_: waiting.extend(
        data[at : at + piece] for at in range(0, len(data), piece)
    )
    device.advance = lambda *_: waiting.pop(0) if waiting else b""
    return Id01Channel(DeviceLink(device), 0)


def record(layout, epc, device=0, reading=b"\x1f\x15\x05"):
    middle = {"fixed": b"", "length": bytes([len(epc)]), "temperature": b"\x12" + reading}[layout]
    body = bytes([0, device]) + middle + epc + b"\1"
    return body + bytes([-sum(body) % 256, 0xFF])


def epcs(parser, data, piece=None):
    return [read.epc for read in parse(parser, data, piece)[0]]


def test_no_row_is_left_out():
    assert set(manual_frames("id01", "to_reader")) == set(REQUESTS)
    assert {*manual_frames("id01", "from_reader"), *field_frames("id01")} == {*REPLIES, *RECORDS}


@pytest.mark.parametrize("frame", REQUESTS)
def test_requests_are_built_byte_for_byte(frame):
    channel = scripted()
    channel.tell(*REQUESTS[frame])
    assert channel.link.sent == [H(frame)]


@PIECES
@pytest.mark.parametrize("frame", REPLIES)
def test_replies(frame, piece):
    request, expected = REPLIES[frame]
    try:
        result = scripted(frame, piece).request(*request)
    except Failure as failure:
        result = f"status {failure.reader_code:02X}"
    assert result == expected


@PIECES
@pytest.mark.parametrize("frame", RECORDS)
def test_records(frame, piece):
    layout, epc, extra = RECORDS[frame]
    for setting in ("auto", *LAYOUTS):
        expected = [TagRead(H(epc), extra=extra)] if setting in ("auto", layout) else []
        assert parse(StreamParser(layout=setting), H(frame), piece)[0] == expected
    assert FAMILY.recognise(H(frame))


def test_the_simulator_gives_the_manuals_replies():
    device = Id01(Field(chance=1), ["polled"]).speed_up(0.001)
    channel = Id01Channel(DeviceLink(device), 0)
    heard = set()

    def send(*frames):
        for frame in frames:
            reply = channel.raw(H(frame), 0.01).hex().upper()
            heard.update([reply, reply[:12], *(reply[at : at + 34] for at in (12, 46))])

    on_antenna = Frame(0xA0, 0x8C, 0, ON_ANTENNA[1]).encode().hex()
    harmless = [f for f in REQUESTS if f not in ("A0036500F8", "A004A90004AF")]
    send(*harmless, on_antenna)
    for request in (*harmless, on_antenna):
        device.field.tags = []
        device.field.add("123400000000000000000010").banks[0][:] = PASSWORD * 2
        send(request)
    device.field.tags = []
    device.field.add("000225565265857412366572").banks[2][4:] = H("013BF40001267492")
    send("A00FAA000002255652658574123665725B", "A003FC0061", "A003A600B7")
    assert set(REPLIES) - heard == {"E004FF00021B"}
    device.field.tags = []
    for frame in list(RECORDS)[:2]:
        device.field.add(RECORDS[frame][1])
    send("A003FC0061", "A003FF005E")
    assert heard >= {"E004FF00021B", *list(RECORDS)[:2]}


@pytest.mark.parametrize("frame", list(RECORDS)[2:6])
def test_the_simulator_gives_the_manuals_records(frame):
    layout, epc, _ = RECORDS[frame]
    quirks = [f"{layout}-records"] * (layout != "fixed") + ["antenna-zero"] * (frame[-6:-4] == "00")
    device = Id01(quirks=quirks)
    device.field.add(epc, chance=1)
    assert device.advance(0.09) == H(frame)


@pytest.mark.parametrize(
    ("reading", "celsius"), [("1F1515", -21.5), ("000000", 0), ("000013", -0.3), ("1F15FF", None)]
)
def test_temperatures(reading, celsius):
    (read,), _ = parse(StreamParser(), record("temperature", b"\xe2" * 12, reading=H(reading)))
    assert read.extra.get("temperature_c") == celsius and read.rssi_dbm is None


def test_an_epc_that_holds_a_shorter_record_or_a_reply_is_one_tag():
    for inside in (record("length", H("ABCD"))[2:], H("E404A6000171")):
        epc = inside.ljust(12, b"\x11")
        for piece in (1, None):
            assert parse(StreamParser(), record("fixed", epc), piece) == ([TagRead(epc)], [])


def test_once_the_layout_is_known_a_record_waits_for_nothing():
    parser, sgtin = StreamParser(), record("fixed", H("3074257BF7194E4000001A85"))
    assert parser.feed(sgtin) == ([], [])  # 30 could be a length.
    assert len(epcs(parser, sgtin * 2)) == 3 and parser.layout == "fixed"
    assert len(parser.feed(sgtin)[0]) == 1
    assert epcs(parser, record("length", H("ABCD")) * 3) == [H("ABCD")] * 3
    assert parser.layout == "length"


def test_a_record_cut_in_two_by_a_pause_is_kept():
    parser, whole = StreamParser(), record("fixed", b"\xe2\0\0" * 4)
    assert epcs(parser, whole[:9]) == [] and epcs(parser, whole[9:]) == [b"\xe2\0\0" * 4]
    assert parser.bad_frames == 0


def test_an_address_passes_over_the_records_of_other_units():
    data = record("fixed", b"\xe1" * 12, device=1) + record("fixed", b"\xe2" * 12, device=2)
    assert epcs(StreamParser(device=2), data) == [b"\xe2" * 12]


def test_noise_and_a_wrong_rate_are_not_recognised():
    chance = random.Random(1)
    assert epcs(StreamParser(), chance.randbytes(100_000) + bytes(40) + b"\xff") == []
    for _ in range(300):
        assert not FAMILY.recognise(bytes(chance.choices(b"\0\0\0\0\x80\x80\xf8\xff", k=34)))
    assert not FAMILY.recognise(H("0000" + "8000" * 6 + "0000FF"))


BYTES = st.sampled_from(b"\0\0\xff\xe0\xe4\x04\x12\x0c\1\x82") | st.integers(0, 255)
NOISE = st.lists(BYTES, max_size=40).map(bytes)
EPCS = st.lists(BYTES, min_size=12, max_size=12).map(bytes)


@given(st.sampled_from(LAYOUTS), st.lists(EPCS, max_size=8), st.integers(1, 40))
def test_any_epcs_in_any_layout_in_any_pieces(layout, tags, piece):
    data = b"".join(record(layout, epc) + H("E0056A00055656") for epc in tags)
    reads, frames = parse(StreamParser(), data, piece)
    assert [read.epc for read in reads] == tags and len(frames) == len(tags)


@given(st.sampled_from(LAYOUTS), st.lists(NOISE, max_size=6), st.integers(1, 40))
def test_the_parser_finds_its_feet_after_noise(layout, noises, piece):
    epc = H("E28011700000020F11223344")
    data = b"".join(noise + record(layout, epc) for noise in noises)
    assert epcs(StreamParser(), data, piece).count(epc) == len(noises)
    assert parse(StreamParser(), data, piece) == parse(StreamParser(), data)


@given(st.lists(NOISE, max_size=30))
def test_the_parser_holds_at_most_one_frame(chunks):
    parser = StreamParser()
    for chunk in [H("E08680"), *chunks, bytes(999)]:
        parser.feed(chunk)
        parser.flush()
        assert len(parser._rest) < 136


@given(st.sampled_from([0xA0, 0xE0, 0xE4]), st.sampled_from(list(C.BY_CODE)), NOISE)
def test_any_data_are_explained_and_no_byte_is_lost(head, code, data):
    capture = data + Frame(head, code, 0, data or b"\0").encode()
    frames = list(FAMILY.explain(capture))
    assert "".join(frame["hex"] for frame in frames) == capture.hex().upper()
    assert any(frame["kind"] != "noise" for frame in frames)
