"""The m100 driver against its simulator, in simulated time."""

import pytest

from agent.model.errors import LineError, NoAnswer
from agent.model.options import InventoryOptions
from agent.model.settings import ReaderSettings
from agent.protocols.m100 import FAMILY
from agent.simulator.m100 import M100
from tests.support.links import DeviceLink, Heard, connect, do, failing, run_for
from tests.support.site import EPC, OTHER

USABLE = sorted(M100.QUIRKS.keys() - {"slow-wake", "channels-busy"})


def bench(*quirks, tags=(OTHER, EPC)):
    device = M100(quirks=quirks)
    for epc in tags:
        device.field.add(epc)
    return device, connect(FAMILY, device)


def current(driver):
    return {name: value for r in driver.registers for name, value in r.read().items()}


def apply(driver, **settings):
    wanted = ReaderSettings(**settings).values()
    for register in driver.registers:
        if values := {name: wanted[name] for name in register.names if name in wanted}:
            now = current(driver)
            register.write(register.check(values, now | wanted), now)


def seen(driver, seconds=0.3, **options):
    driver.channel.listener.reads.clear()
    driver.start(InventoryOptions(**options))
    heard = run_for(driver, seconds)
    driver.stop()
    return heard.epcs()


def codes(device):
    return [request[2] for request in device.requests]


def user(tag):
    return tag.banks[3][:2].hex().upper()


@pytest.mark.parametrize("quirk", USABLE)
def test_every_quirk_reads_stops_and_writes(quirk):
    device, driver = bench(quirk)
    assert (driver.identity.model, driver.identity.firmware) == ("M100 26dBm V1.0", "V2.3.5")
    for mode in driver.modes:
        assert seen(driver, 1, mode=mode) == {EPC, OTHER}
        assert not device.transmitting
        driver.ping()
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    assert list(map(user, device.field.tags)) == ["0000", "BEEF"]
    assert seen(driver) == {EPC, OTHER} and not {0x09, 0x1F} & set(codes(device))


def test_polling_goes_on_while_the_host_lives_and_ends_soon_after():
    device, driver = bench(tags=())
    driver.start(InventoryOptions())
    heard = run_for(driver, 20)
    assert heard.proofs > 600 and not heard.doubts and not heard.troubles
    driver.channel.idle(5)
    assert not device.transmitting


@pytest.mark.parametrize("fault", ["watchdog_reset", "reboot"])
def test_a_reset_raises_doubt_before_polling_is_asked_for_again(fault):
    device, driver = bench()
    driver.start(InventoryOptions())
    heard = run_for(driver, 0.1)
    getattr(device, fault)()
    while not heard.doubts:
        assert not device.transmitting
        run_for(driver, 0.01)
    driver.stop()
    driver.ping()


def test_busy_channels_are_trouble():
    _, driver = bench("channels-busy")
    assert not seen(driver) and set(driver.channel.listener.troubles) == {"inventory_failed"}


@pytest.mark.parametrize("quirks", [(), ("busy",), ("busy", "aa-dd")])
def test_what_a_crash_left_behind_is_ended(quirks):
    device, driver = bench(*quirks)
    apply(driver, select={"mask": EPC})
    driver.carrier(True)
    driver.start(InventoryOptions())
    link = driver.channel.link
    heard = link.receive(0.1)
    assert FAMILY.recognise(heard)
    driver = FAMILY.identify(link, 0, heard)
    driver.channel.listen(Heard())
    driver.prepare()
    assert not device.transmitting and seen(driver) == {EPC, OTHER}


def test_an_epc_in_another_protocol_is_not_taken_for_a_frame():
    assert FAMILY.recognise(bytes.fromhex("167E" + "BB01FF000115167E" * 2))
    assert not FAMILY.recognise(bytes.fromhex("0000BB01FF000115167E0000000001" + "9AFF"))
    assert not FAMILY.recognise(bytes.fromhex("BB0003000100047E"))


def test_a_slow_sleeper_is_woken_by_ping_and_found_at_the_second_try():
    device, driver = bench("slow-wake")
    driver.sleep()
    assert device.asleep
    driver.ping()
    driver.sleep()
    link = driver.channel.link
    assert FAMILY.identify(link, 0, b"") is None
    link.receive(1.1)
    assert FAMILY.identify(link, 0, b"")


def test_identify_is_brief_and_holds_no_request_of_another_family():
    link = DeviceLink(M100(), baud=9600)
    began = link.now()
    assert FAMILY.identify(link, 0xA0, b"") is None
    assert link.now() - began < 0.31 and 0xA0 not in b"".join(link.sent)


def test_ping_tells_gone_from_replaced():
    device, driver = bench()
    device.texts[0] = "M100 30dBm V1.0"
    with pytest.raises(LineError):
        driver.ping()
    device.hung = True
    driver.stop()
    assert isinstance(failing(driver.ping), NoAnswer)


def test_settings_reach_the_module_and_read_back():
    device, driver = bench()
    settings = {
        "region": "kr", "power_dbm": 18.5, "channel": 31, "session": 2, "target": "B", "q": 7,
        "sel": "unselected", "mixer_gain_db": 16, "if_gain_db": 12, "signal_threshold": 300,
    }  # fmt: skip
    apply(driver, **settings)
    assert current(driver).items() >= settings.items()
    ram = device.ram
    assert (ram.region, ram.power, ram.channel, ram.hopping) == (6, 1850, 31, False)
    assert (ram.query, ram.receiver.hex()) == (0x1AB8, "0600012c")
    apply(driver, channels=[1, 5], power_dbm=[20, 20])
    assert (ram.channels, ram.hopping, ram.power) == (b"\1\5", True, 2000)
    assert "channel" not in current(driver)
    assert {register.flash for register in driver.registers} == {"never"}


def test_the_driver_sends_the_manuals_frames_for_settings():
    device, driver = bench()
    apply(driver, region="cn", power_dbm=20, channel=1)
    apply(driver, channels=[1, 2, 3, 4, 5])
    driver.set_baud(19200)
    assert {request.hex().upper() for request in device.requests} >= {
        "BB0007000101097E", "BB00B6000207D08F7E", "BB00AB000101AD7E", "BB00AD0001FFAD7E",
        "BB00A90006050102030405C37E", "BB0011000200C0D37E", "BB0012000101147E",
    }  # fmt: skip
    assert device.baud == driver.channel.link.baud == 19200


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"power_dbm": 27}, "highest, 26"),
        ({"power_dbm": [20, 21]}, "one antenna"),
        ({"region": "custom"}, "must be one of eu"),
        ({"channel": 52}, "0 to 51"),
        ({"channels": [3, 60]}, "0 to 51"),
        ({"channel": 3, "hopping": True}, "cannot go with"),
        ({"channels": [3], "hopping": False}, "cannot go with"),
        ({"mixer_gain_db": 4}, "0, 3, 6"),
        ({"if_gain_db": 4}, "12, 18"),
        ({"select": {"mask": "E2", "truncate": True}}, "whole EPC"),
    ],
)
def test_what_the_module_cannot_do_is_refused_unsent(settings, words):
    device, driver = bench()
    before = device.snapshot()
    assert words in failing(apply, driver, **settings).message
    assert device.snapshot() == before


def test_a_basic_board_offers_only_what_it_has():
    _, driver = bench("basic")
    assert not {"q", "sel", "if_gain_db", "save", "get_temperature"} & driver.capabilities()
    assert failing(do, driver, "scan_channels").code == "unsupported"


@pytest.mark.parametrize("select", [{}, {"target": "S0"}])
def test_a_select_filters_and_outlasts_tag_access(select):
    device, driver = bench()
    apply(driver, select={"mask": OTHER, **select})
    assert seen(driver) == {OTHER}
    before = dict(vars(device.ram), channel=0)
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    assert list(map(user, device.field.tags)) == ["0000", "BEEF"]
    assert dict(vars(device.ram), channel=0) == before and driver.channel.listener.epcs() == {OTHER}
    apply(driver, select={"enabled": False})
    assert seen(driver) == {EPC, OTHER}


@pytest.mark.parametrize("query", [{"target": "B"}, {"session": 2}, {"sel": "selected"}])
def test_a_write_hits_its_tag_under_any_query(query):
    device, driver = bench()
    apply(driver, **query)
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    assert list(map(user, device.field.tags)) == ["0000", "BEEF"]
    assert current(driver).items() >= query.items()


def test_a_select_that_could_not_be_put_back_is_put_back_before_inventory():
    device, driver = bench()
    device.intercept = lambda _request: "ignore" if 0x39 in codes(device) else None
    do(driver, "read_tag", epc=EPC, bank="tid")
    device.intercept = lambda _request: None
    assert seen(driver) == {EPC, OTHER}


@pytest.mark.parametrize("fault", ["watchdog_reset", "power_on"])
def test_a_reset_at_any_step_before_a_write_never_lets_it_hit_another_tag(fault):
    for step in range(1, 16):
        device, driver = bench()
        began = len(device.requests)

        def reset(request, device=device, at=began + step):
            if len(device.requests) == at and request[2] != 0x49:
                getattr(device, fault)()

        device.intercept = reset
        do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
        assert list(map(user, device.field.tags)) == ["0000", "BEEF"], step


def test_a_longer_epc_that_begins_alike_is_spared():
    device, driver = bench(tags=(EPC + "0001", EPC))
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data="BEEF")
    assert list(map(user, device.field.tags)) == ["0000", "BEEF"]
    assert failing(do, driver, "read_tag", epc=EPC[:16], bank="tid").code == "no_tag"


def test_the_longest_epc_is_reached_unless_it_has_a_near_twin():
    longest = "AB" * 62
    device, driver = bench(tags=(OTHER, longest))
    assert do(driver, "read_tag", epc=longest, bank="epc", offset=2, words=31)["data"] == longest
    device.field.add(longest[:-2] + "00")
    assert failing(do, driver, "kill_tag", epc=longest, password="11111111").code == "invalid"


def test_flaky_operations_are_retried_and_a_wrong_password_is_not():
    device, driver = bench("flaky")
    for number in range(30):
        do(driver, "write_tag", epc=EPC, bank="user", offset=number, data=f"{number:04X}")
    assert codes(device).count(0x49) > 30
    device.quirks.clear()
    device.field.tags[1].chance = 1
    device.requests.clear()
    error = failing(do, driver, "read_tag", epc=EPC, bank="user", password="12345678")
    assert (error.code, error.reader_code) == ("access_denied", 0x16)
    assert codes(device).count(0x39) == 1


def test_long_writes_renaming_locking_and_killing():
    device, driver = bench()
    tag, data = device.field.tags[1], bytes(range(128)).hex().upper()
    do(driver, "write_tag", epc=EPC, bank="user", offset=0, data=data)
    assert do(driver, "read_tag", epc=EPC, bank="user", words=64)["data"] == data
    assert failing(do, driver, "read_tag", epc=EPC, bank="user", offset=64).reader_code == 0xA3
    do(driver, "write_tag", epc=EPC, bank="reserved", offset=0, data="1111111122222222")
    do(driver, "lock_tag", epc=EPC, area="all", password="22222222")
    assert failing(do, driver, "write_epc", epc=EPC, new_epc="ABCD").code == "access_denied"
    do(driver, "lock_tag", epc=EPC, area="user", permanent=True, password="22222222")
    assert tag.locks["user"] == (True, True) and tag.locks["epc"] == (True, False)
    do(driver, "write_epc", epc=EPC, new_epc="ABCD", password="22222222")
    assert failing(do, driver, "kill_tag", epc="ABCD", password="33333333").reader_code == 0x12
    do(driver, "kill_tag", epc="ABCD", password="11111111")
    assert [tag.killed for tag in device.field.tags] == [False, True]


def test_pins_and_scans():
    device, driver = bench()
    device.inputs[4] = 1
    levels = {"1": False, "2": True, "3": False, "4": True}
    assert do(driver, "set_gpio", pin=2, value=1) == {"pins": levels}
    do(driver, "set_gpio", pin=2, value="input")
    assert do(driver, "get_gpio", pin=2) == {"pins": {"2": False}} and not device.ram.outputs
    apply(driver, region="eu")
    channels = do(driver, "scan_channels")["channels"]
    assert channels[1] == {"channel": 1, "frequency_khz": 865_300, "rssi_dbm": -89}
    assert len(channels) == 15 and do(driver, "scan_jammers")["channels"][0]["rssi_dbm"] == -20


def test_a_refused_baud_rate_leaves_the_link_working():
    device, driver = bench()
    device.intercept = lambda request: "ignore" if request[2] == 0x11 else None
    assert "kept its old" in failing(driver.set_baud, 9600).message
    assert driver.channel.link.baud == 115200
