"""Each family keeps the times and habits that captures and public drivers show."""

from itertools import pairwise

import pytest

from agent.simulator.field import TID, Field
from agent.simulator.id01 import Id01
from agent.simulator.m100 import M100
from agent.simulator.ucm60x import Ucm60x
from tests.support.site import EPC

EMPTY_ROUND = "BB01FF000115167E"


def a0(code, data=""):
    frame = bytes([0xA0, len(data) // 2 + 3, 0, code]) + bytes.fromhex(data)
    return (frame + bytes([-sum(frame) % 256])).hex().upper()


def bb(code, data=""):
    body = bytes([0, code, 0, len(data) // 2]) + bytes.fromhex(data)
    return f"BB{body.hex()}{sum(body) % 256:02X}7E"


def ask(reader, request, wait_s=0.2, baud=None):
    reader.receive(bytes.fromhex(request))
    return reader.advance(reader.now + wait_s, baud).hex().upper()


def with_tag(kind, *quirks, **options):
    reader = kind(Field(chance=1), quirks)
    return reader, reader.field.add(EPC, **options)


def test_a_ucm601_reports_one_tag_every_60_to_110_ms_and_30_tags_a_second():
    reader, _ = with_tag(Ucm60x)
    ask(reader, a0(0x89, "01"), 10)
    assert all(0.06 <= b.at - a.at <= 0.11 for a, b in pairwise(reader.reported))
    for number in range(50):
        reader.field.add(f"{number:024X}")
    before = reader.reports
    reader.advance(20)
    assert 290 <= reader.reports - before <= 301 and reader.beeps == reader.reports


def test_a_ucm60x_is_deaf_after_a_reboot_and_beeps_again_unless_saved():
    reader = Ucm60x()
    assert ask(reader, "A004007A00E2") == a0(0x7A, "10") and not reader.ram.buzzer
    ask(reader, a0(0x70), 0.25)
    assert not ask(reader, a0(0x72), 0.4) and ask(reader, a0(0x72)) and reader.ram.buzzer


@pytest.mark.parametrize(
    ("quirks", "forms"),
    [(["old"], ["0000"]), (["firmware-2.3", "no-60-f3"], ["000001"]), ([], ["000001"])],
)
def test_the_form_of_8b_goes_by_the_firmware(quirks, forms):
    def takes(form):
        return EPC in ask(with_tag(Ucm60x, *quirks)[0], a0(0x8B, form))

    assert list(filter(takes, ["0000", "000001"])) == forms


def test_a_tag_with_too_little_memory_is_status_43_and_the_round_goes_on():
    reader, _ = with_tag(Ucm60x, user_bits=0)
    reader.field.add("AB" * 12)
    heard = ask(reader, a0(0x8A, "01020306"), 1)
    assert heard.startswith("A004008A10C2") and heard.endswith(a0(0x55, "12"))
    assert heard.count("A004005543C4") == heard.count("AB" * 12) == 2


def test_multi_tag_mode_hides_a_tag_from_a_read():
    reader, _ = with_tag(Ucm60x, "multi-tag", "region-5")
    read = "A00E00810200000000000600000000C9"
    assert ask(reader, a0(0x50)) == a0(0x50, "01") and ask(reader, read) == a0(0x81, "36")
    ask(reader, a0(0x51, "00"))
    assert EPC in ask(reader, read) and ask(reader, a0(0x79)) == "A0060079052B357C"


@pytest.mark.parametrize(("between", "image"), [("reboot", "111122"), ("power_cycle", "1122")])
def test_only_a_power_cycle_forgets_a_broken_upgrade(between, image):
    reader = Ucm60x()
    ask(reader, a0(0x4C, "00000000000111"))
    getattr(reader, between)()
    reader.advance(1)
    assert ask(reader, a0(0x4C, "00000000000111")) == a0(0x4C, "0000000000")
    assert ask(reader, a0(0x4C, "00000001010122")) == a0(0x4C, "0000000101")
    assert reader.images == {0x4C: bytes.fromhex(image)}


def test_an_m100_makes_35_rounds_a_second_and_answers_only_some_commands_meanwhile():
    reader = M100()
    assert 34 <= ask(reader, bb(0x27, "22FFFF"), 1).count(EMPTY_ROUND) <= 36
    assert 10 < sum("BB01B7" in ask(reader, bb(0xB7)) for _ in range(40)) < 30
    assert ask(reader, bb(0x28)).count(EMPTY_ROUND) >= 1 and not reader.transmitting


def test_an_m100_takes_37_ms_for_a_write_and_10_more_a_word():
    reader, _ = with_tag(M100)
    assert not ask(reader, bb(0x49, "00000000" + "0300000004" + "AB" * 8), 0.077)
    assert reader.advance(0.1).startswith(b"\xbb\x01\x49")


def test_an_m100_clamps_its_power_refuses_what_is_garbled_and_wears():
    reader, _ = with_tag(M100, "antenna-byte", "keeps-channel")
    ask(reader, bb(0xB6, "0578"))
    assert reader.radio().power == 15
    assert ask(reader, "BB0007000103007E") == "BB01FF000117187E" and reader.ram.region == 2
    ask(reader, bb(0xAD, "00") + bb(0xAB, "03"))
    reader.power_cycle()
    reader.advance(5)
    assert (reader.flash_writes, reader.ram.channel, reader.radio().power) == (2, 3, 26)
    assert ask(reader, bb(0x22)).startswith(f"BB02220012C43000{EPC}F82E01")


def test_an_id01_on_its_other_port_answers_and_never_streams():
    reader, tag = with_tag(Id01, "other-port")
    assert reader.advance(2) == b"" and reader.transmitting and EPC in ask(reader, "A0038200DB")
    frame = bytes.fromhex(f"A00FAA00{EPC}")
    answer = ask(reader, (frame + bytes([-sum(frame) % 256])).hex())
    assert answer[10:-2] == tag.banks[TID][4:].hex().upper()
