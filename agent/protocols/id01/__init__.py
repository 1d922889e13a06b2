"""Integrated readers such as the DFRobot ID01: requests under A0, replies under E0 or E4.

Follows version 4.2 of the manual. No capture from a real unit is known.
"""

from agent.protocols.driver import Family
from agent.protocols.id01.commands import BAUDS
from agent.protocols.id01.explain import frame_at
from agent.protocols.id01.identify import assume, identify, recognise

FAMILY = Family(
    name="id01",
    bauds=(BAUDS[0], *reversed(BAUDS[1:])),
    recognise=recognise,
    identify=identify,
    frame_at=frame_at,
    assume=assume,
    maker="DFRobot or compatible",
)
