"""A simulated R2000 or E710 reader."""

from agent.simulator.r2000.device import R2000

__all__ = ["R2000"]
