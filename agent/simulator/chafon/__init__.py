"""A simulated Chafon reader, in either dialect."""

from agent.simulator.chafon.device import Chafon

__all__ = ["Chafon"]
