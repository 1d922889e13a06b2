"""Every family in every inventory mode on every kind of line, taken from the registries."""

import functools
from dataclasses import dataclass
from itertools import pairwise

from agent.protocols.registry import FAMILIES
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from tests.support.links import connect
from tests.support.simulated import BRIDGE, Gateway

LINES = {"local": 115200, "slow": 9600, "bridge": 115200}
"""Each with its baud rate. The bridge packs for 0.1 s."""

# A reader is given the first six that it has.
_SETTINGS = {
    "region": "eu", "power_dbm": 18, "power_level": 90, "buzzer": False, "session": 1,
    "target": "A", "channel": 3, "q": 5, "antennas": [1], "tag_mode": "multiple",
    "read_interval_ms": 100, "repeat_filter": False, "output_id": "epc",
    "duty_cycle": {"on_ms": 0, "off_ms": 0},
}  # fmt: skip


@dataclass(frozen=True)
class Case:
    family: str
    mode: str
    line: str

    def __str__(self):
        return f"{self.family} {self.mode} {self.line}"

    @property
    def is_default_mode(self):
        return self.mode == modes(self.family)[0]

    def device(self, seed, quirks=()):
        return DEVICES[self.family](Field(seed), quirks, LINES[self.line])

    def gateway(self, device, **table):
        """A gateway that has yet to take its first step."""
        port = BRIDGE if self.line == "bridge" else "/dev/simulated"
        table = {"protocol": self.family, "inventory": {"mode": self.mode}, **table}
        gateway = Gateway(device, port=port, baud=LINES[self.line], **table)
        if gateway.port.bridge:
            gateway.port.bridge.pack_s = 0.1
        return gateway


@dataclass(frozen=True)
class Profile:
    """What a kind of unit can do, learned by running one."""

    capabilities: frozenset
    settings: dict
    save: bool
    """Its settings need `save = true`."""
    setters: tuple
    """The codes of the commands that change a setting."""
    stops: tuple
    """The codes of the commands that end its inventory."""
    has_id: bool
    streams_unasked: bool


@functools.cache
def modes(family):
    """The one that the daemon uses by default comes first."""
    offered = connect(FAMILIES[family], DEVICES[family]()).modes
    return sorted(offered, key=lambda mode: mode != "stream")


def every_case():
    return [Case(f, mode, line) for line in LINES for f in FAMILIES for mode in modes(f)]


@functools.cache
def profile(family, quirks=()):
    fresh = DEVICES[family](quirks=quirks)
    fresh.advance(5)
    state = _online(DEVICES[family](quirks=quirks), family).state
    capabilities = frozenset(state["capabilities"])
    settings = dict([item for item in _SETTINGS.items() if item[0] in capabilities][:6])
    save = bool(_refused(family, quirks, settings=settings))
    if save:  # A chafon 288 in active mode takes none.
        refused = _refused(family, quirks, settings=settings, save=True)
        settings = {name: value for name, value in settings.items() if name not in refused}
    device, steps = DEVICES[family](quirks=quirks), []
    device.intercept = lambda request: steps.append(
        (device.code_of(request), device.transmitting, device.boots, device.snapshot())
    )
    gateway = _online(device, family, settings=settings, save=save)
    if not gateway.ask("stop")["ok"]:  # It reads by itself, and then reaches no tag either.
        capabilities -= {"stop", "read_tag", "write_tag", "write_epc"}
    gateway.run(1)
    if device.requests:
        device.intercept(device.requests[-1])  # What the last request led to.
    setters, stops = set(), set()
    for (code, was_on, boots, before), (_, is_on, boots_after, after) in pairwise(steps):
        if boots == boots_after and was_on and not is_on:
            stops.add(code)
        elif boots == boots_after and was_on == is_on and before != after:
            setters.add(code)
    codes = tuple(sorted(setters - stops)), tuple(sorted(stops))
    return Profile(capabilities, settings, save, *codes, "uuid" in state, fresh.transmitting)


def _refused(family, quirks, **table):
    return _online(DEVICES[family](quirks=quirks), family, **table).state["refused"]


def _online(device, family, **table):
    gateway = Gateway(device, protocol=family, baud=device.baud, **table)
    gateway.until(lambda: gateway.states and gateway.state["inventory"] == "running")
    gateway.run(1)
    return gateway
