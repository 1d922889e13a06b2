"""From the last byte of an arrival to the request that sets the output, in simulated time.

It counts the line and the reader's delays, and no processor time or disk.
"""

import random
import statistics

from tests.support.gate import WITH_OUTPUTS, Gate, switching
from tests.support.simulated import log_nothing


def measure(family, mode="stream", arrivals=50, others=5):
    run = {"reader": "door", **switching(family, duration_s=0.3)}
    names = {f"AA{number:022X}": "Car" for number in range(arrivals)}
    config = {"names": names, "rules": [{"on": "arrived", "named": True, "run": run}]}
    gate, draw, delays_s = (
        Gate(family, config=config, inventory={"mode": mode}),
        random.Random(1),
        [],
    )
    for number in range(others):
        gate.device.field.add(f"BB{number:022X}")
    for count, epc in enumerate(names, 1):
        gate.run(draw.uniform(0.5, 1.5))
        gate.device.field.add(epc)
        gate.until(lambda count=count: len(gate.switched) == 2 * count)
        gate.device.field.remove(epc)
        came_at = next(at for at, event in gate.events if event.get("epc") == epc)
        delays_s.append(gate.switched[-2][0] - came_at)
    return delays_s


if __name__ == "__main__":
    log_nothing()
    for family in WITH_OUTPUTS:
        for mode in Gate(family).session.connected.driver.modes:
            ms = [1000 * delay_s for delay_s in measure(family, mode)]
            median, worst = statistics.median(ms), max(ms)
            print(f"{family:7} {mode:8} median {median:4.0f} ms, worst {worst:4.0f} ms")
