import json

import pytest

from agent.cli.decode.capture import read_capture
from agent.model.errors import ConfigError
from agent.protocols.ucm60x import FAMILY
from tests.support.frames import field_frames, manual_frames
from tests.support.program import run
from tests.support.site import EPC, EVERYTHING

FRAME = bytes.fromhex("A005007B0129B6")


@pytest.mark.parametrize(
    "text",
    [
        "a005007b0129b6",
        "A0 05 00 7B\r\n01 29 B6\r\n",
        "A0:05:00:7B:01:29:B6",
        "uint8_t reply[] = {0xA0, 0x05, 0x0, 0x7B, 0x1, 0x29, 0xB6}; // 41 C",
        r"b'\xa0\x05\x00{\x01)\xb6'",
        r"\xa0\x05\x00\x7b\x01\x29\xb6",
        "[12:00:01.250] RX: A0-05-00-7B-01-29-B6",
        "Here is what I got\nResponse: A0h 05h 00h 7Bh 01h 29h B6h",
        "00000000: a005 007b 0129 b6                        ...{.).",
        "00000000  a0 05 00 7b 01 29 b6                              |...{.).|\n00000007\n",
        "2026-12-20T09:15:02.114Z < A00500\n2026-12-20T09:15:02.115Z < 7B0129B6\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_capture_reads_the_same_however_it_was_pasted(text, encoding):
    assert [stretch.data for stretch in read_capture(text.encode(encoding))] == [FRAME]


def test_half_a_byte_is_refused_with_its_line():
    with pytest.raises(ConfigError, match="Line 2"):
        read_capture(b"A0 05\n00 7B 012 9B 6A")


def test_every_frame_of_the_manuals_is_explained():
    for frame in manual_frames("ucm60x", "to_reader") + manual_frames("ucm60x", "from_reader"):
        (meaning,) = FAMILY.explain(bytes.fromhex(frame))
        assert meaning["kind"] != "noise" and json.dumps(meaning), frame


def test_decode_explains_a_binary_capture_with_noise():
    result = run("decode", stdin=b"\xff\x01" + bytes.fromhex(field_frames("ucm60x")[0]) + FRAME)
    noise, tag, reply = map(json.loads, result.stdout.splitlines())
    assert noise == {"kind": "noise", "hex": "FF01"}
    assert (tag["protocol"], tag["epc"], tag["rssi_dbm"]) == ("ucm60x", EPC, -73)
    assert (reply["command"], reply["value"]) == ("get_temperature", 41)


def test_a_recording_is_bounded_masks_passwords_and_decodes(site):
    reader = site.reader(record_mb=0.02)
    reader.field.add(EPC)
    daemon = site.start(allow=EVERYTHING)
    for number in range(20):
        reader.field.add(f"{number:024X}")
    site.wait_health(lambda beat: beat["readers"]["door"]["reads"] > 800)
    site.do("stop")
    site.do("write_tag", epc=EPC, bank="reserved", offset=2, data="5EC2E7AA")
    site.do("read_tag", epc=EPC, bank="user", password="5EC2E7AA")
    daemon.stop()
    text = "".join(
        (site.config["state_dir"] / f"door.trace{end}").read_text() for end in (".1", "")
    )
    assert len(text) <= 20_000 and "5EC2E7AA" not in text
    kinds = {json.loads(line)["kind"] for line in run("decode", stdin=text).stdout.splitlines()}
    assert kinds >= {"tag", "masked", "request"}
