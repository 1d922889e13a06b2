"""The simulated readers, by family."""

from agent.simulator.device import Device
from agent.simulator.ucm60x import Ucm60x

DEVICES: dict[str, type[Device]] = {"ucm60x": Ucm60x}
