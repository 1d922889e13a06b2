"""Every reply of the manuals, and every field case, gives its right result."""

import pytest

from agent.model.errors import Failure
from agent.model.reads import TagRead
from agent.protocols.ucm60x import commands, status
from agent.protocols.ucm60x.frames import FrameParser
from agent.protocols.ucm60x.replies import TagReply, Version
from agent.protocols.ucm60x.reports import rssi_dbm
from tests.support.frames import field_frames, manual_frames, parse

H = bytes.fromhex
A, B = H("E200000000004016A9875056"), H("E280689400005016A9878056")
TAG, TID = H("E28011700000020F11223344"), "E28011702000130155667788"
SELECT = {
    "enabled": True, "target": "S2", "action": 0, "bank": "epc", "offset_bits": 32,
    "length_bits": 96, "mask": A.hex().upper(), "truncate": True,
}  # fmt: skip
DONE = None


def read(epc, dbm, khz, times=1, extra=None, pc=0x3000):
    return TagRead(epc, pc, 1, dbm, khz, times, extra)


def band(region, start_khz, step_khz, count):
    plan = {"start_khz": start_khz, "step_khz": step_khz, "count": count}
    return {"region": region, "frequencies": plan}


# By the start of the frame, as much of it as tells it from the others. Text is a status's name.
MANUAL = {
    **{f"A00400{code}10": DONE for code in "3E 4E 5B 5D 66 69 70 71 73 74 76 78 85 8D 93".split()},  # noqa: SIM905
    "A004003F01": True,
    "A0190045": TagReply(0x3000, B, 1, H("D578")),
    "A004004536": "no_tag",
    "A006004F": {"keepalive_ms": 0},
    "A005005A": {"session": 2, "target": "A"},
    "A007005C": {"duty_cycle": {"on_ms": 1000, "off_ms": 1000}},
    "A004005E11": "failed",
    "A004005F11": "failed",
    "A004006A": {"link_profile": "D6"},
    "A0060072": Version(2, 2, 1),
    "A0040075": {"antennas": [1]},
    "A004007710": {"power_dbm": 16},
    "A0070077": {"power_dbm": [16, 16, 17, 18]},
    "A00B0077": {"power_dbm": [16, 16, 17, 18, 9, 19, 17, 18]},
    "A0060079": band("us", 902_000, 500, 53),
    "A00A0079": band("custom", 900_000, 25, 1),
    "A005007B": 41,
    "A004007B11": "failed",
    "A0050080": 11,
    "A004008036": "no_tag",
    "A01C0081": TagReply(0x3000, B, 1, H("D578")),
    "A004008140": "access_denied",
    "A0180082": TagReply(0x3000, H("E200689400004016A9875056"), 1),
    "A004008241": "invalid_parameter",
    "A0180083": TagReply(0x3000, A, 1),
    "A004008336": "no_tag",
    "A0190084": TagReply(0x3000, A, 1),
    "A004008436": "no_tag",
    "A0110086": A,
    "A0190087": read(A, -73, 900_000),
    "A004008713": "switching_done",
    "A004008722": "antenna_missing",
    "A0190089013000E200": read(A, -73, 900_000),
    "A004008911": "failed",
    "A019008A": read(A, -56, 900_000),
    "A004008A12": "rounds_done",
    "A004008A36": "no_tag",
    "A0190089013000E280": read(H("E280689400005016A9874C56"), -77, 900_000),
    "A004008936": "no_tag",
    "A004008C11": "failed",
    "A017008E": {"select": SELECT},
    "A01D0090": read(B, -90, 900_000, times=2),
    "A004008C38": "buffer_empty",
    "A0050092": 2,
    "A00300E1": b"",
}
FIELD = [
    read(TAG, -73, 902_250),
    "success",
    DONE,
    read(TAG, -73, 902_250, extra={"tid": TID}),
    "rounds_done",
    TagReply(0x3000, TAG, 1),
    TagReply(0x3000, TAG, 1, H(TID)),
    read(TAG, -73, 865_300, times=67),
    "power_refused",
    read(TAG, -73, 902_250),
    read(b"", -26, 902_250, pc=0),
    read(TAG, -90, 902_250),
    read(TAG, None, 902_250),
    read(H("A00300E17C00000000000001"), -73, 902_250),
    read(TAG, -73, 902_250),
    read(TAG, -73, 902_250),
    -5,
]


def result_of(data, piece_bytes):
    reads, frames = parse(FrameParser(), H(data), piece_bytes)
    (only,) = reads + frames
    if reads:
        return only
    if only.code in (0x53, 0x80) and len(only.data) == 1:  # Inventory reads these by itself.
        return status.STATUSES[only.data[0]].name
    try:
        return commands.BY_CODE[only.code][1].reply(only.data)
    except Failure as failure:
        return status.STATUSES[failure.reader_code].name


@pytest.mark.parametrize("piece_bytes", [None, 1], ids=["whole", "byte by byte"])
def test_the_manuals_replies(piece_bytes):
    frames = manual_frames("ucm60x", "from_reader")
    for frame in frames:
        (expected,) = [value for start, value in MANUAL.items() if frame.startswith(start)]
        assert result_of(frame, piece_bytes) == expected, frame
    assert len(frames) == len(MANUAL)


@pytest.mark.parametrize("piece_bytes", [None, 1], ids=["whole", "byte by byte"])
def test_the_field_cases(piece_bytes):
    assert [result_of(frame, piece_bytes) for frame in field_frames("ucm60x")] == FIELD


@pytest.mark.parametrize(
    ("signal", "dbm"),
    [(0xE60DF4B2, -73), (0xE621609A, -56), (0x080DF4B2, -73), (0xE00DF4B2, None), (0xE7FFFFFF, -5)],
)
def test_signal_strength(signal, dbm):
    assert rssi_dbm(signal, 12) == dbm


def test_the_table_has_all_64_codes_and_every_status_a_name_of_its_own():
    assert len(commands.BY_CODE) == 64
    assert len({each.name for each in status.STATUSES.values()}) == len(status.STATUSES) == 48
    assert status.failure(0xEE).message == "The reader reported status 0xEE"
