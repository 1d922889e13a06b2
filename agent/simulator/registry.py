"""The simulated readers, by family."""

from agent.simulator.chafon import Chafon
from agent.simulator.device import Device
from agent.simulator.id01 import Id01
from agent.simulator.m100 import M100
from agent.simulator.r2000 import R2000
from agent.simulator.ucm60x import Ucm60x

DEVICES: dict[str, type[Device]] = {
    "ucm60x": Ucm60x,
    "m100": M100,
    "id01": Id01,
    "chafon": Chafon,
    "r2000": R2000,
}
