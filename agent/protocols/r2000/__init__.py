"""Readers on the Impinj R2000 and E710 by Rodinbell, Invelion and others, in A0 frames."""

from agent.protocols.driver import Family
from agent.protocols.r2000.explain import frame_at
from agent.protocols.r2000.identify import identify, recognise

FAMILY = Family(
    "r2000",
    (115200, 38400, 9600, 19200),
    recognise,
    identify,
    frame_at,
    shares_line=True,
    maker="Rodinbell or compatible",
)
