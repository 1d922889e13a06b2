"""MagicRF M100 and QM100: `BB Type Code Length Payload Checksum 7E`, or the same in AA..DD."""

from agent.protocols.driver import Family
from agent.protocols.m100.driver import BAUDS
from agent.protocols.m100.explain import explain
from agent.protocols.m100.identify import identify, recognise

FAMILY = Family(name="m100", bauds=BAUDS, recognise=recognise, identify=identify, explain=explain)
