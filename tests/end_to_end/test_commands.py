"""Every ucm60x command, from an MQTT message through to the simulator."""

import base64
import hashlib
import random

import pytest

from agent.model.commands import COMMANDS
from agent.protocols.ucm60x.commands import BY_CODE
from agent.simulator.field import USER
from agent.simulator.ucm60x import Ucm60x
from tests.support.site import EPC, EVERYTHING, OTHER
from tests.support.waiting import until

KEY = "000102030405060708090A0B0C0D0E0F"
SHORT = "1234123412341234"
GB = "0123456789ABCDEF01234567"
IMAGE = random.Random(1).randbytes(3000)
SHA256 = hashlib.sha256(IMAGE).hexdigest()


def upload(site, image=IMAGE, start=0):
    for offset in range(start, len(image), 2000):
        chunk = base64.b64encode(image[offset : offset + 2000]).decode()
        answer = site.ask(
            "upload", sha256=SHA256, size_bytes=3000, offset_bytes=offset, chunk=chunk
        )
    return answer


def use_settings(site, reader):
    select = {"target": "SL", "mask": "E280", "offset_bits": 32}
    duty_cycle = {"on_ms": 100, "off_ms": 50}
    wanted = {"session": 1, "target": "B", "duty_cycle": duty_cycle, "keepalive_ms": 200}
    site.do("configure", settings={**wanted, "select": select, "region": "ETSI", "power_dbm": 25})
    site.do("configure", settings={"power_dbm": [1, 2, 3, 4, 5, 6, 7, 8], "antennas": [1, 2]})
    settings = site.do("get_state")["settings"]
    assert settings.items() >= {**wanted, "region": "eu", "antennas": [1, 2]}.items()
    assert settings["select"]["length_bits"] == 16 and reader.ram.power == [*range(1, 9)]
    assert site.fail("configure", settings={"power_dbm": [1, 2, 3, 4]})["reader_code"] == "0x11"
    site.do("configure", settings={"temporary_power_dbm": 22, "select": {"enabled": False}})
    assert (reader.temporary_power, reader.ram.select[0]) == (22, 0)
    assert site.do("save") == {"saved": True} and reader.flash.session == b"\1\1"
    site.do("configure", settings={"link_profile": "d4"}, save=True)
    assert (reader.flash.profile, reader.flash_writes) == (0xD4, 2)
    site.do("configure", save=None)


def use_modes(site, reader):
    spoil = [0x90]
    reader.intercept = lambda r: spoil.remove(r[3]) or "mute" if r[3] in spoil else None
    for mode in ("session", "switch", "buffer", "custom", "stream"):
        site.do("configure", inventory={"mode": mode})
        assert site.do("scan", duration_s=1)["count"] == 3


def use_gen2(site, reader):
    tag, bystander = reader.field.tags[:2]
    before = [bytes(bank) for bank in bystander.banks]
    assert site.do("read_tag", epc=EPC, bank="TID")["data"] == tag.banks[2].hex().upper()
    site.do("write_tag", epc=EPC, bank="user", offset=2, data="ca fe")
    site.do("write_tag", epc=EPC, bank="reserved", offset=0, data="1111111122222222")
    site.do("sm7_update_key", key=KEY)
    tag.key = bytes.fromhex(KEY)
    site.do("sm7_write", epc=EPC, data="5EC2E700")
    assert site.do("sm7_read", epc=EPC, words=2)["data"] == "5EC2E700"
    site.do("lock_tag", epc=EPC, area="user", password="22222222")
    assert tag.locks["user"] == (True, False) and tag.banks[USER][4:6] == b"\xca\xfe"
    assert (
        site.fail("write_tag", epc=EPC, bank="user", offset=0, data="0001")["code"]
        == "access_denied"
    )
    site.do("lock_tag", epc=EPC, area="user", password="22222222", permanent=True)
    assert tag.locks["user"] == (True, True)
    assert site.do("write_epc", epc=EPC, new_epc=SHORT)["new_epc"] == SHORT
    site.do("kill_tag", epc=SHORT, password="11111111")
    assert tag.killed and not bystander.killed and "user" not in bystander.locks
    assert bystander.banks == before and not bystander.encrypted and reader.ram.match is None
    error = site.fail("read_tag", epc=EPC, bank="tid")
    assert (error["code"], error["reader_code"]) == ("no_tag", "0x36")


def use_gb(site, reader):
    tag = reader.field.tags[2]
    tag.key = bytes.fromhex(KEY)
    site.do("gb_write", epc=GB, bank="user", offset=0, data="1234")
    assert site.fail("gb_authenticate", epc=GB, key="F" * 32)["code"] == "access_denied"
    assert site.do("gb_authenticate", epc=GB, key=KEY)["authenticated"]
    site.do("gb_secure_write", epc=GB, bank="user", offset=1, data="5678", key=KEY)
    assert site.do("gb_secure_read", epc=GB, bank="user", words=2, key=KEY)["data"] == "12345678"
    assert site.do("gb_read", epc=GB, bank="code", offset=1)["data"] == GB
    site.do("gb_lock", epc=GB, bank="user", access="read_only")
    site.do("gb_write", epc=GB, bank="secure", offset=0, data="33333333")
    site.do("gb_kill", epc=GB, password="33333333")
    assert tag.killed and tag.locks["user"][0]


def use_the_reader_itself(site, reader):
    assert site.do("get_temperature") == {"temperature_c": 41}
    assert site.do("set_gpio", pin=3, value=True)["pins"]["3"] and reader.gpio == b"\0\0\1\0"
    assert site.do("get_gpio", pin=1) == {"pins": {"1": False}}
    assert site.do("raw", frame="A0 03 00 72 EB", wait_s=0.3)["reply"].endswith("A0060072020408DA")
    site.do("carrier", duration_s=0.1)
    assert site.do("get_state")["uuid"] == reader.uuid.hex().upper()
    until(lambda: not reader.ram.carrier)
    site.do("reboot")
    site.do("set_baud", baud=76800)
    site.do("set_address", address=9)
    assert (reader.ram.baud, reader.ram.address) == (76800, 9)
    assert site.do("get_state")["unsaved"] == ["address", "baud"]
    site.do("beep", on_read=False)
    site.do("factory_reset")
    assert upload(site)["result"]["complete"]
    for target in ("baseband", "application"):
        site.do("upgrade", sha256=SHA256, target=target)
    assert reader.images == {0x4C: IMAGE, 0x4D: IMAGE}
    site.wait_state(lambda state: state["firmware"] == "2.5" and state["baud"] == 115200)
    assert site.published("door/progress")[-1]["sent_bytes"] == 3000


def test_every_code_is_reached_from_mqtt(site):
    reader = site.reader("8-port", "other-codes", "acknowledges", "multi-tag", "exact-errors")
    old = site.reader("old", name="old")
    for epc in (EPC, OTHER, GB):
        reader.field.add(epc, gb=epc == GB)
    daemon = site.start(allow=EVERYTHING)
    for use in (use_settings, use_modes, use_gen2, use_gb, use_the_reader_itself):
        use(site, reader)
    assert site.do("check_antenna", "old")["connected"]
    old.missing_antennas = {1}
    assert site.do("check_antenna", "old") == {"connected": False, "antennas": {"1": False}}

    sent = {request[3] for request in [*reader.requests, *old.requests]}
    assert sent == BY_CODE.keys() - {0xE1}
    assert site.story(epc=OTHER) == ["arrived"]
    assert daemon.logged("command")[-1]["command"] == "upgrade"
    for secret in (KEY, "11111111", "22222222", "33333333", "5EC2E700"):
        assert secret not in daemon.log
        assert secret.encode() not in b"".join(
            map(type(site.folder).read_bytes, site.config["state_dir"].iterdir())
        )


def test_what_capabilities_does_not_list_is_unsupported(site):
    site.reader("old")
    site.start(allow=EVERYTHING)
    missing = COMMANDS.keys() - site.latest("door/state")["capabilities"]
    examples = {
        "carrier": {"duration_s": 1},
        "set_gpio": {"pin": 1, "value": 1},
        "set_relay": {"on": True},
    }
    assert {"carrier", "get_gpio", "set_relay", "sleep"} < missing
    for command in missing:
        assert site.fail(command, **examples.get(command, {}))["code"] == "unsupported"
    error = site.fail("configure", settings={"keepalive_ms": 500})
    assert (error["code"], error["setting"]) == ("unsupported", "keepalive_ms")


def test_stop_start_and_scan_make_no_false_departure(site):
    reader = site.reader()
    reader.field.add(EPC)
    site.start(names={EPC: "Bicycle"})
    site.wait("door/tag")
    assert site.do("stop") == {"inventory": "stopped"} and not reader.transmitting
    site.let_pass(1)
    (tag,) = site.do("scan", duration_s=0.3)["tags"]
    assert (tag["epc"], tag["name"]) == (EPC, "Bicycle") and tag["reads"] > 1
    until(lambda: not reader.transmitting)
    assert site.do("start") == {"inventory": "running"}
    site.let_pass(1)
    assert site.do("get_tags")["count"] == 1 and site.story() == ["arrived"]


@pytest.mark.parametrize("end", ["stop", "kill", "heat"])
def test_the_carrier_does_not_outlast_the_daemon_or_the_heat(site, end):
    reader = site.reader()
    daemon = site.start(allow=EVERYTHING)
    site.do("carrier", duration_s=600)
    assert reader.ram.carrier and site.fail("save")["code"] == "busy"
    if end == "heat":
        reader.temperature_c = 85
        until(lambda: not reader.ram.carrier)
    elif getattr(daemon, end)() != 0:
        site.start()
    assert not reader.ram.carrier


def test_an_image_is_checked_whole_before_the_first_packet(site):
    reader = site.reader()
    (site.folder / "images").mkdir()
    site.start(allow=EVERYTHING, firmware_dir="images")
    assert "offset_bytes 0" in upload(site, start=2000)["error"]["message"]
    assert "SHA-256" in upload(site, IMAGE[:-1] + b"?")["error"]["message"]
    upload(site, IMAGE[:2000])
    assert site.fail("upgrade", sha256=SHA256)["code"] == "invalid"
    assert not any(request[3] == 0x4C for request in reader.requests)
    (site.folder / "images" / "any name.bin").write_bytes(IMAGE)
    site.do("upgrade", sha256=SHA256)
    assert reader.images == {0x4C: IMAGE}


@pytest.mark.parametrize("echo", [None, True], ids=["found", "configured"])
def test_readers_on_one_rs485_line_take_turns(site, echo):
    readers = {f"r{n}": Ucm60x(address=n, baud=57600) for n in (1, 2, 3)}
    wire = site.wire("bus", list(readers.values()), echo=True)
    for name, reader in readers.items():
        reader.field.add(f"{reader.ram.address:024X}")
        table = {"port": wire.port, "address": reader.ram.address, "echo": echo}
        table |= {
            "baud": echo and 57600,
            "tags": {"depart_after_s": 1},
            "settings": {"power_dbm": 16},
        }
        site.configure(readers={name: table})
    talking = []
    wire.on_tick.append(lambda _now: talking.append(sum(r.transmitting for r in readers.values())))
    site.start(allow=EVERYTHING)
    assert [site.wait(f"r{n}/tag")["epc"] for n in (1, 2, 3)] == [f"{n:024X}" for n in (1, 2, 3)]

    until(lambda: readers["r1"].transmitting)
    wire.inject(bytes.fromhex("A00303E179"))  # Out of its turn.
    site.wait("r3/alarm", alarm="over_temperature")
    readers["r2"].hung = True
    site.wait_status("r2/status", "offline")
    readers["r2"].inventory.stop()
    talking.clear()
    readers["r1"].field.tags = []
    site.wait("r1/tag", event="departed")
    assert site.fail("set_address", "r3", address=1)["code"] == "invalid"
    assert site.fail("set_baud", "r3", baud=9600)["code"] == "unsupported"
    site.do("set_address", "r3", address=7)
    readers["r2"].hung = False
    site.wait_status("r2/status", "online")
    assert (
        site.do("read_tag", "r3", epc=f"{3:024X}", bank="epc", offset=7, words=1)["data"] == "0003"
    )

    assert max(talking) == 1
    assert all(request[2] for reader in readers.values() for request in reader.requests)
    assert [len(site.published(f"r{n}/tag")) for n in (1, 2, 3)] == [2, 1, 1]
    assert [reader.ram.power for reader in readers.values()] == [[16]] * 3
