"""Every m100 row of the two tables of frames, and the parser on any input."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.model.reads import TagRead
from agent.protocols import gen2
from agent.protocols.m100 import FAMILY, commands, errors
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.frames import AA, BB, NOTICE, REPLY, REQUEST, Frame, FrameParser
from agent.protocols.m100.inventory import Inventory
from agent.simulator.field import Field
from agent.simulator.m100 import M100
from tests.support.frames import field_frames, manual_frames, parse
from tests.support.links import DeviceLink, Heard

C = commands
MANUAL_EPC = bytes.fromhex("30751FEB705C5904E3D50D70")
EPC = "E28011700000020F11223344"
USER_WORDS = C.place(bytes.fromhex("0000FFFF"), "user", 0, 2)
SELECT = {
    "enabled": True, "target": "S0", "action": 0, "bank": "epc", "offset_bits": 32,
    "length_bits": 96, "mask": MANUAL_EPC.hex().upper(), "truncate": False,
}  # fmt: skip

REQUESTS = {
    "BB0003000100047E": (C.GET_INFO, b"\0"),
    "BB0003000101057E": (C.GET_INFO, b"\1"),
    "BB0003000102067E": (C.GET_INFO, b"\2"),
    "BB00220000227E": (C.POLL_ONCE, b""),
    "BB00270003222710837E": (C.POLL_ROUNDS, C.rounds(10_000)),
    "BB00280000287E": (C.STOP_POLLING, b""),
    "BB000C00130100000020600030751FEB705C5904E3D50D70AD7E": (C.SET_SELECT, C.select(SELECT)),
    "BB000B00000B7E": (C.GET_SELECT, b""),
    "BB0012000101147E": (C.SET_SELECT_MODE, bytes([C.SELECT_MODES.index("never")])),
    "BB0011000200C0D37E": (C.SET_BAUD, (192).to_bytes(2)),
    "BB0007000101097E": (C.SET_REGION, b"\1"),
    "BB00080000087E": (C.GET_REGION, b""),
    "BB00AB000101AD7E": (C.SET_CHANNEL, b"\1"),
    "BB00AA0000AA7E": (C.GET_CHANNEL, b""),
    "BB00AD0001FFAD7E": (C.SET_HOPPING, C.switch(True)),
    "BB00A90006050102030405C37E": (C.SET_CHANNELS, bytes([5, 1, 2, 3, 4, 5])),
    "BB00B70000B77E": (C.GET_POWER, b""),
    "BB00B6000207D08F7E": (C.SET_POWER, (2000).to_bytes(2)),
    "BB00B00001FFB07E": (C.SET_CARRIER, C.switch(True)),
    "BB00170000177E": (C.SLEEP, b""),
    "BB003900090000FFFF0300000002457E": (C.READ, USER_WORDS),
    "BB0049000D0000FFFF0300000002123456786D7E": (C.WRITE, USER_WORDS + b"\x12\x34\x56\x78"),
}
# A reply's request, and its value or the code of its failure.
REPLIES = {
    "BB0103000B004D3130302056312E3030227E": (C.GET_INFO, ("hardware", "M100 V1.00")),
    "BB01030010004D31303020323664426D2056312E30927E": (C.GET_INFO, ("hardware", "M100 26dBm V1.0")),
    "BB01280001002A7E": (C.STOP_POLLING, None),
    "BB010C0001000E7E": (C.SET_SELECT_MODE, None),
    "BB000B00130100000020600030751FEB705C5904E3D50D70AC7E": (C.GET_SELECT, SELECT),
    "BB0107000100097E": (C.SET_REGION, None),
    "BB01080001010B7E": (C.GET_REGION, {"region": "cn"}),
    "BB01AB000100AD7E": (C.SET_CHANNEL, None),
    "BB01AA000100AC7E": (C.GET_CHANNEL, {"channel": 0}),
    "BB01AD000100AF7E": (C.SET_HOPPING, None),
    "BB01A9000100AB7E": (C.SET_CHANNELS, None),
    "BB01B7000207D0917E": (C.GET_POWER, {"power_dbm": 20}),
    "BB01B6000100B87E": (C.SET_POWER, None),
    "BB01B0000100B27E": (C.SET_CARRIER, None),
    "BB0117000100197E": (C.SLEEP, None),
    "BB013900130E340030751FEB705C5904E3D50D7012345678B07E": (
        C.READ, (0x3400, MANUAL_EPC, b"\x12\x34\x56\x78"),
    ),
    "BB014900100E340030751FEB705C5904E3D50D7000A97E": (C.WRITE, (0x3400, MANUAL_EPC, None)),
    "BB01FF0001090A7E": (C.READ, "no_tag"),
    "BB01FF000110117E": (C.WRITE, "no_tag"),
    "BB01FF0010160E340030751FEB705C5904E3D50D70757E": (C.WRITE, "access_denied"),
    "BB01FF0010B30E340030751FEB705C5904E3D50D70127E": (C.WRITE, "reader_error"),
    "BB01FF000115167EBB01280001002A7E": (C.STOP_POLLING, None),
    "BB01B70000B87E": (C.GET_POWER, "timeout"),
}  # fmt: skip
# What comes while polling: the reads as EPC, PC and dBm, and the number of empty rounds.
REPORTS = {
    "BB02220011C9340030751FEB705C5904E3D50D703A76EF7E": ([(MANUAL_EPC.hex(), 0x3400, -55)], 0),
    "BB01FF000115167E": ([], 1),
    "AA01FF00011516DDAA02220011C93000E28011700000020F11223344F82EF2DDAA01FF00011516DD": (
        [(EPC, 0x3000, -55)], 2,
    ),
    "BB02220011C93000E28011700000020F117E3344D3817C7E": (
        [("E28011700000020F117E3344", 0x3000, -55)], 0,
    ),
    "BB02220011C93000E28011700000020F1122338AC0AC7E7E": (
        [("E28011700000020F1122338A", 0x3000, -55)], 0,
    ),
    "BB0222000DC92000111100000002556641FC367E": ([("1111000000025566", 0x2000, -55)], 0),
    "BB02220015C94000E28011700000020F11223344010203040DCAC17E": (
        [(EPC + "01020304", 0x4000, -55)], 0,
    ),
    "BB02220011C93000E280117000020F11223344F82EF27E"
    "BB02220011C93000E28011700000020F11223344F82EF27E": ([(EPC, 0x3000, -55)], 0),
    "BB02220011C93000E28011700000020F112233440000CC7E": ([], 0),
}  # fmt: skip
PIECES = pytest.mark.parametrize("piece", [999, 1], ids=["whole", "bytewise"])


def scripted(reply="", piece=999):
    """A channel on which each request is answered with these bytes, in pieces."""
    device = M100()
    data = bytes.fromhex(reply)
    waiting = []
    device.receive = lambda *_: waiting.extend(
        data[at : at + piece] for at in range(0, len(data), piece)
    )
    device.advance = lambda *_: waiting.pop(0) if waiting else b""
    channel = M100Channel(DeviceLink(device))
    channel.listen(Heard())
    return channel


def test_no_row_is_left_out():
    assert set(manual_frames("m100", "to_reader")) == set(REQUESTS)
    assert {*manual_frames("m100", "from_reader"), *field_frames("m100")} == {*REPLIES, *REPORTS}


@pytest.mark.parametrize("frame", REQUESTS)
def test_requests_are_built_byte_for_byte(frame):
    channel = scripted()
    channel.tell(*REQUESTS[frame])
    assert channel.link.sent == [bytes.fromhex(frame)]


@PIECES
@pytest.mark.parametrize("frame", REPLIES)
def test_replies(frame, piece):
    command, expected = REPLIES[frame]
    try:
        result = scripted(frame, piece).request(command, b"\0" * (command is C.GET_INFO))
    except Failure as failure:
        result = failure.code
    assert result == expected


@PIECES
@pytest.mark.parametrize("frame", REPORTS)
def test_reports(frame, piece):
    channel = scripted(frame, piece)
    Inventory(channel).start(InventoryOptions())
    channel.idle(0.3)
    reads, empty_rounds = REPORTS[frame]
    expected = [TagRead(bytes.fromhex(epc), pc, 1, dbm) for epc, pc, dbm in reads]
    assert (channel.listener.reads, channel.listener.proofs) == (expected, empty_rounds)
    assert not channel.listener.troubles


def test_the_simulator_gives_the_manuals_replies():
    device = M100(Field(chance=1), ["select-as-request"]).speed_up()
    device.texts[0] = "M100 V1.00"
    channel = M100Channel(DeviceLink(device))

    def answer(request):
        return channel.raw(bytes.fromhex(request), 0.05).hex().upper()

    read, write = list(REQUESTS)[-2:]
    heard = {answer(request) for request in ("BB00220000227E", read, write)}
    tag = device.field.add(MANUAL_EPC.hex(), rssi_dbm=-55)
    tag.write(1, 1, b"\x34\0", bytes(4))
    heard.add(answer(write))
    tag.write(0, 2, bytes.fromhex("0000FFFF"), bytes(4))
    heard |= {answer(write), answer(read), answer("BB00AA0000AA7E")}
    tag.banks[3] = bytearray()
    heard |= {answer(write), answer("BB00B6000207D08F7E")}
    skipped = (C.POLL_ROUNDS, C.SET_BAUD)
    heard |= {answer(frame) for frame, (command, _) in REQUESTS.items() if command not in skipped}
    assert set(manual_frames("m100", "from_reader")) - heard <= {"BB01AA000100AC7E"}
    device.reboot()
    channel.idle(1)
    assert answer("BB00AA0000AA7E") == "BB01AA000100AC7E"


@pytest.mark.parametrize(
    ("arguments", "payload"),
    [
        (("access_password", True, False), "020080"),
        (("kill_password", True, True), "0C0300"),
        (("epc", False, False), "008000"),
        (("user", False, True), "000C01"),
        (("all", True, False), "0A8AA2"),
    ],
)
def test_lock_payloads(arguments, payload):
    assert C.lock(*arguments).hex().upper() == payload


def test_a_query_keeps_its_top_four_bits():
    assert C.query(0x1020, {}) == b"\x10\x20"
    changes = {"sel": "selected", "session": 2, "target": "B", "q": 7}
    assert C.query(0xB020, changes) == b"\xbe\xb8"


def test_every_error_code_has_its_own_words():
    own = [0x05, 0x09, 0x0E, 0x10, 0x12, 0x13, 0x15, 0x16, 0x17, 0x20]
    from_tag = [high + low for high in (0xA0, 0xB0, 0xC0, 0xD0) for low in (0, 3, 4, 0xB, 0xF)]
    messages = {errors.failure(number).message for number in own + from_tag}
    assert len(messages) == 30 and not any("0x" in message for message in messages)
    assert "0x77" in errors.failure(0x77).message
    assert not errors.failure(0x16).transient and errors.failure(0xB4).code == "access_denied"


def test_a_late_error_from_a_tag_does_not_fail_a_setting():
    assert scripted("BB01FF000110117EBB01B6000100B87E").request(C.SET_POWER) is None
    with pytest.raises(NoAnswer):
        scripted("BB00B70000B77E").request(C.GET_POWER)  # An echo.


def notice(epc, head=BB):
    name = gen2.with_length(0, epc).to_bytes(2) + epc
    return Frame(NOTICE, 0x22, b"\xc9" + name + gen2.crc(name), head).encode()


AWKWARD = st.lists(st.sampled_from(b"\xbb\xaa\x7e\xdd\0\1\2\x22\x11\xff") | st.integers(0, 255))
NOISE = AWKWARD.map(bytes)
EPCS = NOISE.map(lambda data: (data + bytes(2))[: min(62, len(data) // 2 * 2 + 2)])


@given(st.lists(st.tuples(NOISE, EPCS), max_size=6), st.sampled_from([BB, AA]), st.integers(1, 60))
def test_tags_are_found_amid_noise_in_any_pieces(parts, head, piece):
    data = b"".join(noise + notice(epc, head) for noise, epc in parts)
    result = parse(FrameParser(), data, piece)
    assert [read.epc for read in result[0]] == [epc for _, epc in parts]
    assert result == parse(FrameParser(), data)


@given(st.lists(NOISE, max_size=30))
def test_the_parser_holds_at_most_one_frame(chunks):
    parser = FrameParser()
    for chunk in [b"\xbb\1\x39\0\xff", *chunks, b"\xbb" * 999]:
        parser.feed(chunk)
        assert len(parser._rest) < 262


@given(st.sampled_from([REQUEST, REPLY, NOTICE]), st.sampled_from([*C.BY_CODE, 0xFF, 9]), NOISE)
def test_any_payload_is_explained_and_no_byte_is_lost(kind, code, payload):
    capture = payload + Frame(kind, code, payload[:255]).encode()
    frames = list(FAMILY.explain(capture))
    assert "".join(frame["hex"] for frame in frames) == capture.hex().upper()
    assert any(frame["kind"] != "noise" for frame in frames)


@pytest.mark.parametrize("piece_bytes", [None, 1])
def test_a_notice_with_an_antenna_byte_is_read(piece_bytes):
    notice = bytes.fromhex("BB02220012CD3400E200471551A064265CB7010BB37D01407E")
    read = TagRead(bytes.fromhex("E200471551A064265CB7010B"), 0x3400, 1, -51)
    third = Frame(NOTICE, 0x22, notice[5:-3] + b"\3").encode()
    wrong_crc = Frame(NOTICE, 0x22, notice[5:-4] + b"\0\1").encode()
    reads, _ = parse(FrameParser(), notice + wrong_crc + third, piece_bytes)
    assert reads == [read, read._replace(antenna=3)]
