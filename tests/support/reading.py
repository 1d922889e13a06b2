"""A simulated gateway that has settled into reading."""

from agent.simulator.registry import DEVICES
from tests.support.simulated import Gateway

MODES = [
    *(("ucm60x", mode) for mode in ("stream", "session", "switch", "buffer", "custom")),
    *(("r2000", mode) for mode in ("stream", "switch")),
    *(("m100", mode) for mode in ("stream", "poll")),
]


def reading(family, *quirks, baud=None, port="/dev/simulated", pack_s=0, tags=(), **table):
    """A few reports are lost or garbled. For requests and replies too, add `faults.noise`."""
    device = DEVICES[family](quirks=quirks, baud=baud)
    device.faults.spoilt_reports = 0.01
    for epc in tags:
        device.field.add(epc)
    gateway = Gateway(device, port=port, protocol=family, **table)
    if pack_s:
        gateway.port.bridge.pack_s = pack_s
    gateway.until(lambda: gateway.session.online)
    gateway.run(3)
    return gateway
