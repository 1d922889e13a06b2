"""A simulated UCM60x, of either revision."""

from agent.simulator.ucm60x.device import Ucm60x

__all__ = ["Ucm60x"]
