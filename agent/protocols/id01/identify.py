"""Finding a unit by its answer, or by its records alone."""

from contextlib import suppress

from agent.model.errors import Failure
from agent.protocols.driver import Driver, Identity
from agent.protocols.id01 import commands
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.driver import Id01Driver
from agent.protocols.id01.frames import GROUP, REQUEST, Frame, StreamParser
from agent.protocols.id01.listening import ListeningDriver
from agent.protocols.link import Link

_WAIT_S = 0.2
_PRODUCT = (0x20, 5)
_MISREAD = frozenset(b"\x00\x80\xc0\xe0\xf0\xf8\xfc\xfe\xff")
"""What a slow sender looks like at a fast rate. Such bytes often sum to zero."""


def recognise(heard: bytes) -> bool:
    """A record has little to check, so records must make up a good part of what was heard."""
    parser = StreamParser()
    reads = parser.feed(heard)[0] + parser.flush()[0]
    real = any(not _MISREAD.issuperset(read.epc) for read in reads)
    return real and parser.record_bytes * 2 >= len(heard)


def identify(link: Link, address: int, heard: bytes) -> Driver | None:
    """Asks under the group number: a ucm60x at address 6A would take another for a command."""
    channel = Id01Channel(link, address)
    channel.take(heard)
    streams, code = recognise(heard), commands.GET_VERSION.code
    for _ in range(3 if streams else 1):
        channel.send(Frame(REQUEST, code, GROUP).encode())
        if channel.wait_for(lambda frame: frame.code == code and len(frame.data) == 2, _WAIT_S):
            if link.is_network:  # What came before an answer may have lain in the adapter.
                channel.drop_early()
            firmware = channel.ask(commands.GET_VERSION)
            return Id01Driver(channel, Identity("id01", _product(channel), firmware))
    # Records that came only during the wait are for the caller to hand in again, as `heard`.
    return ListeningDriver(channel) if streams and channel.has_streamed else None


def assume(link: Link, address: int) -> Driver:
    return ListeningDriver(Id01Channel(link, address))


def _product(channel: Id01Channel) -> str | None:
    with suppress(Failure):
        data = channel.ask(*commands.get_parameters(*_PRODUCT), attempts=2).data
        return bytes(byte for byte in data if 32 < byte < 127).decode() or None
    return None
