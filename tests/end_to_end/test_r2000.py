"""An r2000, found by probing, from the serial line to the broker and Home Assistant."""

import json

from tests.end_to_end.test_homeassistant import ON, wait_entities
from tests.support.frames import captured
from tests.support.program import run
from tests.support.site import EPC, EVERYTHING


def test_it_is_found_and_reads_and_gets_the_controls_that_it_has(site):
    settings = {"power_dbm": 18, "antennas": [1, 4]}
    reader = site.reader("4-port", family="r2000", protocol="auto", settings=settings)
    reader.field.add(EPC, antenna=4)
    site.start(allow=EVERYTHING, homeassistant=ON)
    assert site.wait("door/state", inventory="running")["protocol"] == "r2000"
    assert site.wait("door/tag").items() >= {"epc": EPC, "antenna": 4, "rssi_dbm": -60}.items()
    assert site.do("write_tag", epc=EPC, bank="user", offset=0, data="BEEF")["verified"]
    assert reader.power == [18] * 4 and reader.flash_writes == 0
    entities = wait_entities(site, "door")
    assert {name for name in entities if name.startswith("pin_")} == {"pin_3", "pin_4"}
    assert "save" in entities["region"]["command_template"]
    assert "save" not in entities["power"]["command_template"]


def test_decode_tells_it_from_a_ucm60x():
    result = run("decode", stdin="\n".join(row["hex"] for row in captured("r2000")))
    frames = [json.loads(line) for line in result.stdout.splitlines()]
    assert [frame["protocol"] for frame in frames] == ["r2000"] * len(captured("r2000"))
