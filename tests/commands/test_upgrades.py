"""No packet is sent twice, and no image goes on top of a broken one."""

import base64
import hashlib
import random

import pytest

from agent.simulator.field import Field
from agent.simulator.ucm60x import Ucm60x
from tests.support.simulated import Gateway

IMAGE = random.Random(1).randbytes(4000)
SHA256 = hashlib.sha256(IMAGE).hexdigest()


class Crash(BaseException):
    pass


def upgrade(gateway, name="door", **more):
    chunk = base64.b64encode(IMAGE).decode()
    gateway.do("upload", name, sha256=SHA256, size_bytes=len(IMAGE), offset_bytes=0, chunk=chunk)
    gateway.until(lambda: gateway.session.online)
    return gateway.ask("upgrade", name, sha256=SHA256, **more)


def packets(gateway):
    return [request[4:-1] for request in gateway.device.requests if request[3] == 0x4C]


def broken(*quirks):
    gateway = Gateway.online("ucm60x", *quirks)
    gateway.device.once(0x4C, "mute", skip=6)
    assert upgrade(gateway)["error"]["code"] == "outcome_unknown"
    return gateway


def test_the_packets_are_those_of_the_vendors_sdk():
    gateway = Gateway.online("ucm60x")
    assert upgrade(gateway)["ok"] and gateway.device.images == {0x4C: IMAGE}
    heads = [number.to_bytes(4) + bytes([number == 19, 200]) for number in range(20)]
    assert [packet[:6] for packet in packets(gateway)] == heads
    assert upgrade(gateway, target="baseband")["ok"]


@pytest.mark.parametrize("mishap", ["ignore", "mute", "garble", "garble-reply", "refuse", 6.0])
@pytest.mark.parametrize("at", [0, 10, 19])
def test_whatever_goes_wrong_nothing_is_sent_again_until_the_power_was_off(mishap, at):
    gateway = Gateway.online("ucm60x")
    device = gateway.device
    device.once(0x4C, mishap, skip=at)
    assert "power_cycled" in upgrade(gateway)["error"]["message"]
    sent = packets(gateway)
    assert len(sent) == len(set(sent)) <= at + 1
    assert upgrade(gateway)["error"]["code"] == "invalid" and packets(gateway) == sent
    device.power_cycle()
    gateway.run(5)
    assert upgrade(gateway, power_cycled=True)["ok"] and device.images == {0x4C: IMAGE}
    assert upgrade(gateway)["ok"]


@pytest.mark.parametrize("quirks", [(), ("no-60-f3",)])
def test_no_reboot_restart_or_replugging_ends_the_refusal(quirks):
    gateway = broken(*quirks)
    gateway.do("reboot")
    gateway.port.plugged = False
    gateway.run(10)
    gateway.port.plugged = True
    gateway.stop()
    gateway.start()
    for target in ("application", "baseband"):
        assert "broke off" in upgrade(gateway, target=target)["error"]["message"]
    assert not gateway.device.images


def test_a_crash_at_the_first_packet_counts_as_a_broken_upgrade():
    gateway = Gateway.online("ucm60x")

    def crash(request):
        if request[3] == 0x4C:
            gateway.device.intercept = lambda _request: None
            raise Crash

    gateway.device.intercept = crash
    with pytest.raises(Crash):
        upgrade(gateway)
    gateway.start()
    assert "broke off" in upgrade(gateway)["error"]["message"]


def test_the_refusal_follows_the_reader_and_not_its_name():
    gateway = broken()
    gateway.port.devices[:] = [Ucm60x(Field(seed=7))]
    gateway.port.devices[0].now = gateway.clock.time
    gateway.start()
    assert upgrade(gateway)["ok"]
    gateway.port.devices[:] = [gateway.device]
    gateway.config["readers"] = {"hall": gateway.config["readers"]["door"]}
    gateway.start()
    assert "broke off" in upgrade(gateway, "hall")["error"]["message"]
