"""UCChip UCM601/2/6/8 and the M U-series: `A0 Len Address Code Data Checksum`.

There are two revisions: v1.1.2, and later ones that added commands release by release. The r2000
family has the same frames, and gives many codes another meaning.
"""

from agent.protocols.driver import Family
from agent.protocols.ucm60x.explain import frame_at
from agent.protocols.ucm60x.identify import identify, recognise

FAMILY = Family(
    name="ucm60x",
    bauds=(115200, 9600, 57600, 38400, 19200, 230400, 460800),
    recognise=recognise,
    identify=identify,
    frame_at=frame_at,
    shares_line=True,
    maker="UCChip",
)
