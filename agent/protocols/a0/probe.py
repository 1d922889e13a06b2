"""Asking for the version, the one request that means the same to both families."""

from agent.protocols.a0.frames import HEAD, Frame
from agent.protocols.channel import Channel

WAIT_S = 0.15
_VERSION = 0x72
_FIRST_ID01_COMMAND = 0x50


def ask_version(
    channel: Channel[Frame], address: int, public: int, size: int, recognised: bool
) -> Frame | None:
    """The reply, if it has this family's `size`. Another is left to the other family's probe.

    An id01 has address and code the other way round. To one numbered 114 (72), a high address is
    a command, which can stop it or rewrite a tag. So such an address is asked only where a reader
    of this family has shown itself. Several of them answer the public address at once.
    """
    if address != public and address >= _FIRST_ID01_COMMAND and not recognised:
        heard = channel.raw(Frame(public, _VERSION).encode(), WAIT_S + channel.link.delay_s)
        start = bytes([HEAD, size + 3])
        if not (heard.startswith(start) or start + bytes([address, _VERSION]) in heard):
            return None
    channel.send(Frame(address, _VERSION).encode())
    return channel.wait_for(lambda f: f.code == _VERSION and len(f.data) == size, WAIT_S)
