"""A simulated M100 module, in either framing."""

from agent.simulator.m100.device import M100

__all__ = ["M100"]
