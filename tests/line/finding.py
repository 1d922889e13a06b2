"""How long the search of `uhf2mqtt probe` takes, in simulated time.

python -m tests.line.finding
"""

from agent.line.line import Line
from agent.line.probing import Prober, usual_bauds
from agent.protocols.registry import FAMILIES
from agent.simulator.registry import DEVICES
from tests.support.simulated import MemoryPort, SimulatedClock
from tests.support.site import EPC

_SLOW = [("m100", "asleep", "slow-wake"), ("id01", "mute")]


def with_tag(family, *quirks, **options):
    device = DEVICES[family](quirks=filter(None, quirks), **options)
    device.field.add(EPC)
    return device


def line_to(*devices):
    clock = SimulatedClock()
    line = Line(MemoryPort("/dev/simulated", list(devices), clock), clock=clock)
    line.open(devices[0].baud)
    return line


def probe(*devices, address=0):
    """The driver, the rate at which it was found, and after how many seconds."""
    line, families = line_to(*devices), list(FAMILIES.values())
    began, prober = line.now(), Prober(line)
    for baud in usual_bauds(families):
        if driver := prober.try_at(families, baud, address):
            return driver, baud, line.now() - began
    return None, None, line.now() - began


if __name__ == "__main__":
    for reader in [*((name,) for name in FAMILIES), *_SLOW]:
        times = {b: probe(with_tag(*reader, baud=b))[2] for b in (115200, 57600, 9600)}
        print(f"{' '.join(reader):24}", *(f"{baud}: {s:4.1f} s " for baud, s in times.items()))
