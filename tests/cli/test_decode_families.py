"""`uhf2mqtt decode` works out the family of a capture by itself."""

import json

import pytest

from agent.protocols.registry import FAMILIES
from tests.support.frames import field_frames, manual_frames
from tests.support.program import run
from tests.support.site import EPC


def decode(text, *options):
    result = run("decode", *options, stdin=text)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def explained(family, digits):
    return list(FAMILIES[family].explain(bytes.fromhex(digits)))


@pytest.mark.parametrize("family", ["m100", "id01"])
def test_every_frame_of_the_manual_is_explained(family):
    requests, replies = (manual_frames(family, way) for way in ("to_reader", "from_reader"))
    frames = decode("\n".join(requests + replies))
    assert [frame["hex"] for frame in frames] == requests + replies
    assert {frame["protocol"] for frame in frames} == {family}
    assert {frame["kind"] for frame in frames[: len(requests)]} == {"request"}
    assert {frame["kind"] for frame in frames[len(requests) :]} == {"reply", "status", "tag"}


@pytest.mark.parametrize("family", ["m100", "id01"])
def test_no_other_family_claims_a_whole_frame(family):
    for digits in manual_frames(family, "to_reader") + manual_frames(family, "from_reader"):
        claims = {name for name in FAMILIES if explained(name, digits)[0]["kind"] != "noise"}
        assert claims == {family}, digits


def test_awkward_m100_bytes_as_a_binary_capture():
    frames = decode(bytes.fromhex("".join(field_frames("m100"))))
    assert frames[1].items() >= {"kind": "tag", "epc": EPC, "pc": "3000", "rssi_dbm": -55}.items()
    assert frames[0]["status"] == "no_tag" and frames[5]["text"] == "M100 26dBm V1.0"
    assert [frame["kind"] for frame in frames[-4:]] == ["noise", "tag", "bad_tag", "bad_reply"]


@pytest.mark.parametrize(
    ("family", "digits", "meaning"),
    [
        ("m100", "BB01B7000207D0917E", {"command": "get_power", "power_dbm": 20}),
        ("m100", "BB010D00021020407E", {"session": 0, "target": "A", "q": 4}),
        (
            "m100",
            "BB01FF0010B30E340030751FEB705C5904E3D50D70127E",
            {"status": "write_memory_overrun", "epc": "30751FEB705C5904E3D50D70"},
        ),
        ("id01", "E0066100006596BE", {"command": "get_parameter", "power_level": 150}),
        ("id01", "E0056A00055656", {"firmware": "5.56"}),
        ("id01", "A003A600B7", {"command": "get_records"}),
        ("id01", "A008A60012345678029C", {"command": "unlock"}),
        (
            "id01",
            "0000121F15058D48294ED900D9000000000501B1FF",
            {"layout": "temperature", "temperature_c": 21.5, "signal": 31},
        ),
    ],
)
def test_meanings(family, digits, meaning):
    (frame,) = explained(family, digits)
    assert frame.items() >= meaning.items()
