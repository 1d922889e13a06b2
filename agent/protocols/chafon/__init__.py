"""Chafon's UHFReader18 and UHFReader288: `Len Adr Cmd Data CRC`, with a status in each reply."""

from agent.protocols.chafon.commands import BAUDS
from agent.protocols.chafon.explain import frame_at
from agent.protocols.chafon.identify import identify, recognise
from agent.protocols.driver import Family

FAMILY = Family(
    "chafon",
    tuple(BAUDS),
    recognise,
    identify,
    frame_at,
    shares_line=True,
    maker="Chafon or compatible",
)
