"""Chafon's UHFReader18 and UHFReader288: `Len Adr Cmd Data CRC`, with a status in each reply.

Captured frames confirm the framing, 21, polled rounds, the 18's reports and work mode, 25, 40 and
4C. The rest is from the manuals, but for these assumptions:

- A 288 saves region, address, rate, buzzer and antenna check as an 18 saves its own.
- A 288 with a work mode has the temporary forms of power and antennas.
- To an RU5102's buzzer, 80 means off.
- A unit may match an EPC by its beginning.
"""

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
