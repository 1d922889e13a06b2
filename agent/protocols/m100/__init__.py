"""MagicRF M100 and QM100: `BB Type Code Length Payload Checksum 7E`, or the same in AA..DD."""

from agent.protocols.driver import Family
from agent.protocols.m100.driver import BAUDS
from agent.protocols.m100.explain import frame_at
from agent.protocols.m100.identify import identify, recognise

FAMILY = Family("m100", BAUDS, recognise, identify, frame_at, maker="MagicRF")
