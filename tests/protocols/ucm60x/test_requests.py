"""The driver builds every request of the manuals, byte for byte."""

import contextlib

import pytest

from agent.model import commands
from agent.model.errors import Failure
from agent.model.options import InventoryOptions
from agent.model.settings import ReaderSettings
from agent.protocols.ucm60x import FAMILY
from agent.simulator.ucm60x import Ucm60x
from tests.support.frames import manual_frames
from tests.support.links import connect, run_for

EPC = "E200000000004016A9875056"
MISPRINTS = {
    # The manual's EpcLen is 0B for an EPC of 12 bytes.
    "A0110085000BE200000000004016A9875056B1": "A0110085000CE200000000004016A9875056B0"
}
SELECT = {"target": "S2", "mask": EPC, "truncate": True}
SETTINGS = [
    {"keepalive_ms": 5000},
    {"duty_cycle": {"on_ms": 1000, "off_ms": 1000}},
    {"power_dbm": [17, 18, 9, 16, 17, 18, 17, 16]},
    {"power_dbm": 16},
    {"temporary_power_dbm": 17},
    {"antennas": [1, 2]},
    {"antennas": [1]},
    {"region": "us"},
    {"frequencies": {"start_khz": 900_000, "step_khz": 25, "count": 1}},
    {"select": SELECT},
    {"link_profile": "D6"},
]


def put(driver, **settings):
    values = ReaderSettings(**settings).values()
    (register,) = [r for r in driver.registers if values.keys() <= set(r.names)]
    register.write(register.check(values, {}), {})


def inventory(driver, **options):
    driver.start(InventoryOptions(**options))
    run_for(driver, 0.1)
    driver.stop()


def act(driver, command, **arguments):
    with contextlib.suppress(Failure):
        driver.actions[command](commands.COMMANDS[command].arguments(**arguments))


@pytest.fixture(scope="module")
def sent():
    reader = Ucm60x(quirks=["8-port"])
    tag = reader.field.add(EPC)
    reader.field.add(EPC, gb=True)
    driver = connect(FAMILY, reader)
    for register in driver.registers:
        register.read()
    driver.temperature()
    driver.carrier(True)
    for mode in ("stream", "switch", "buffer", "custom"):
        inventory(driver, mode=mode)
    put(driver, session=2, target="A")
    inventory(driver, mode="session")
    act(driver, "gb_read", epc=EPC, bank="info", offset=2, words=1)
    act(driver, "read_tag", epc=EPC, bank="epc", offset=2, words=6)
    tag.banks[0][4:] = bytes.fromhex("00000001")
    act(driver, "lock_tag", epc=EPC, area="epc", action="unlock", password="00000001")
    act(driver, "kill_tag", epc=EPC, password="00000001")
    act(driver, "write_tag", epc=EPC, bank="epc", offset=2, data="8888888800000000")
    for settings in SETTINGS:
        put(driver, **settings)
    driver.restart()
    # Equal powers go out as the one-byte command, so the manual's four-port example is asked for.
    with contextlib.suppress(Failure):
        next(r for r in driver.registers if "power_dbm" in r.names).write(
            {"power_dbm": [16] * 4}, {}
        )
    driver.set_baud(115200)
    driver.set_address(2)
    driver.reboot()
    return {request.hex().upper() for request in driver.channel.link.sent}


@pytest.mark.parametrize("frame", manual_frames("ucm60x", "to_reader"))
def test_the_manuals_request_is_built(sent, frame):
    assert MISPRINTS.get(frame, frame) in sent
