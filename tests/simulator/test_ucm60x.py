"""The simulator answers as the manuals print, so that it is a fair judge of the driver."""

import pytest

from agent.simulator import console
from agent.simulator.field import Field
from agent.simulator.ucm60x import Ucm60x
from agent.simulator.wire import Wire
from tests.support.frames import field_frames, manual_frames

KNOWN = {*manual_frames("ucm60x", "from_reader"), *field_frames("ucm60x")}


def answers(reader, *requests):
    for request in requests:
        reader.receive(bytes.fromhex(request))
        last = reader.advance(reader.now + 0.2)
    return last.hex().upper()


@pytest.mark.parametrize(
    "requests",
    [
        ["A004003E011D"],
        ["A004003E011D", "A003003F1E"],
        ["A00C00450000020001000000000C"],
        ["A006004E01138870"],
        ["A005005B0200FE", "A003005A03"],
        ["A007005D03E803E826", "A003005C01"],
        ["A007005F10101010BA"],
        ["A004006611E5"],
        ["A0040069D61D"],
        ["A003006AF3"],
        ["A0030070ED"],
        ["A004007109E2"],
        ["A0030075E8"],
        ["A004007610D6", "A0030077E6"],
        ["A004007615D1"],
        ["A0030079E4"],
        ["A00A0078040019010DBBA058", "A0030079E4"],
        ["A003007BE2"],
        ["A0090083000000010300D0"],
        ["A007008400000001D4"],
        ["A004008900D3"],
        ["A017008D0141000000206001E200000000004016A9875056EB", "A003008ECF"],
        ["A0030093CA"],
    ],
)
def test_a_reply_is_one_that_the_manuals_print(requests):
    reply = answers(Ucm60x(), *requests)
    assert reply in KNOWN and reply[6:8] == requests[-1][6:8]


def test_a_baud_change_is_answered_at_the_new_rate_or_by_quirk_at_the_old():
    for quirks, baud in (((), 9600), (["old-rate-reply"], 115200)):
        reader = Ucm60x(quirks=quirks)
        reader.receive(bytes.fromhex("A004007103E8"), 115200)
        assert reader.advance(1, baud).hex().upper() in KNOWN and reader.baud == 9600


def test_tag_access_is_laid_out_as_captured():
    reader = Ucm60x(Field(chance=1))
    tag = reader.field.add("E28011700000020F11223344")
    tag.banks[2][:] = bytes.fromhex("E28011702000130155667788")
    assert answers(reader, "A00E00810200000000000600000000C9") in KNOWN
    assert answers(reader, "A01A00820000000001000000020006" + "11" * 12 + "EF") in KNOWN


def test_the_old_revision_says_who_it_is():
    assert answers(Ucm60x(quirks=["old"]), "A0030072EB") in KNOWN


def test_without_a_match_a_write_hits_every_tag():
    reader = Ucm60x(Field(chance=1))
    tags = [reader.field.add(epc * 6) for epc in ("1111", "2222")]
    answers(reader, "A016008200000000010000000200048888888800000000A1")
    assert [tag.epc[:4].hex() for tag in tags] == ["88888888"] * 2


def test_the_console_moves_tags_and_explains_a_mistake():
    reader = Ucm60x()
    with Wire([reader]) as wire:
        assert console.obey(wire, "add 0x1234ABCD 2 -50") == "ok"
        assert reader.field.tags[0].rssi_dbm == {2: -50}
        assert "hex digits" in console.obey(wire, "add 123")
        assert "unplug" in console.obey(wire, "help")
        assert console.obey(wire, "status").startswith("tags 1, flash writes 0")
