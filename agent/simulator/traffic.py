"""Tags that come and go by themselves, and now and then a spell of heat."""

import random

from agent.simulator.device import Device

_FIRST_EPCS = (0xE28011700000020F11223344, 0x3074257BF7194E4000001A84)  # Blank, and an SGTIN.
_HEAT_FROM_S, _HEAT_UNTIL_S, _HEAT_EVERY_S = 8, 13, 60


class Traffic:
    """Call it with the time, often. The same seed gives the same visits."""

    def __init__(self, device: Device, tags: int, seed: int = 0, heat: bool = False) -> None:
        self._device = device
        self._random = random.Random(seed)
        self._heat = heat
        self._began: float | None = None
        self._next_change = {
            f"{_FIRST_EPCS[n % 2] + n:024X}": self._random.uniform(0, 3) for n in range(tags)
        }
        self._present: set[str] = set()
        device.field.noise_db = 2

    def __call__(self, now: float) -> None:
        if self._began is None:
            self._began = now
        age = now - self._began
        field = self._device.field
        for epc, due in self._next_change.items():
            if age < due:
                continue
            self._present ^= {epc}
            if epc in self._present:
                field.add(epc, rssi_dbm=self._random.uniform(-75, -42))
                self._next_change[epc] = age + self._random.uniform(2, 9)
            else:
                field.remove(epc)
                self._next_change[epc] = age + self._random.uniform(7, 12)
        if self._heat:
            hot = _HEAT_FROM_S <= age % _HEAT_EVERY_S < _HEAT_UNTIL_S
            self._device.temperature_c = 81 if hot else 41
