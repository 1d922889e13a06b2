"""Lines for a driver under test. Their time is simulated, so a timeout costs nothing."""

import pytest

from agent.model.commands import COMMANDS
from agent.model.errors import Failure
from agent.protocols.link import Listener


class DeviceLink:
    """Joins a driver to a simulated reader."""

    delay_s = 0.0
    is_network = False

    def __init__(self, device, baud=None):
        self.device = device
        self.baud = baud or device.baud
        self.sent = []
        self.spoil = lambda data: data
        self._early = b""
        self._now = max(100.0, device.now)
        device.now = self._now

    def now(self):
        return self._now

    def send(self, data):
        self.sent.append(data)
        self._early += self.device.advance(self._now, self.baud)
        self.device.receive(data, self.baud)

    def receive(self, timeout_s):
        deadline = self._now + timeout_s
        while True:
            data, self._early = self._early + self.device.advance(self._now, self.baud), b""
            if data := self.spoil(data):
                return data
            if self._now >= deadline:
                self._now += 1e-6
                return b""
            self._now = min(deadline, self.device.next_due())

    def set_baud(self, baud):
        self.baud = baud


class Heard(Listener):
    """A listener that keeps what it is told."""

    def __init__(self):
        self.reads, self.troubles = [], []
        self.proofs = self.alarms = self.doubts = 0

    def tags(self, reads):
        self.reads += reads

    def reading(self):
        self.proofs += 1

    def overheated(self):
        self.alarms += 1

    def trouble(self, kind, message):
        self.troubles.append(kind)

    def doubt(self):
        self.doubts += 1

    def epcs(self):
        return {read.epc.hex().upper() for read in self.reads}


def connect(family, device, address=0):
    """A prepared driver for a simulated reader, with `Heard` as its listener."""
    driver = family.identify(DeviceLink(device), address, b"")
    driver.channel.listen(Heard())
    driver.prepare()
    return driver


def run_for(driver, seconds):
    """Keeps an inventory going, and returns the listener."""
    link = driver.channel.link
    deadline = link.now() + seconds
    while link.now() < deadline:
        if driver.poll(0.05):
            driver.renew()
    return driver.channel.listener


def do(driver, command, **arguments):
    return driver.actions[command](COMMANDS[command].arguments(**arguments))


def failing(call, *arguments, **more):
    with pytest.raises(Failure) as caught:
        call(*arguments, **more)
    return caught.value
