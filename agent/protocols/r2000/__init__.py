"""Readers on the Impinj R2000 and E710 by Rodinbell, Invelion and others, in A0 frames.

Captures confirm the version, the reports and ends of 89, 8A and 8B, antennas, power, 79,
temperature, match, read and write. Public drivers give that 77 shows a temporary power, dBm as the
raw value less 129, the request of 8A, FastTID, custom regions, link profiles, 68, 97 and a password
for reading. The rest is from manual V2.2. That FastTID's PC counts the TID is assumed.
"""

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
