"""A simulated integrated reader of the A0/E0/E4 protocol."""

from agent.simulator.id01.device import Id01

__all__ = ["Id01"]
