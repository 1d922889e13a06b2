"""Finding an M100, in either framing. A sleeping one is woken, and a polling one may be stopped."""

from contextlib import suppress

from agent.model.errors import Failure
from agent.protocols.driver import Driver, Identity
from agent.protocols.link import Link
from agent.protocols.m100 import commands, replies
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.driver import M100Driver
from agent.protocols.m100.frames import AA, BB, END_OF, OVERHEAD, REPLY, REQUEST, Frame, FrameParser

_WAIT_S = 0.075


def recognise(heard: bytes) -> bool:
    """A tag with its CRC is proof. A short frame could be part of an EPC in another protocol."""
    reads, frames = FrameParser().feed(heard)
    framed = sum(len(frame.data) + OVERHEAD for frame in frames if frame.kind != REQUEST)
    return bool(reads) or framed > len(heard) * 0.75


def identify(link: Link, _address: int, heard: bytes) -> Driver | None:
    """The version request holds no A0, so the other families see no frame in it."""
    channel = M100Channel(link)
    hardware = _hardware(channel)
    if hardware is None and recognise(heard):  # Too busy polling to answer.
        for channel.head in END_OF:
            channel.tell(commands.STOP_POLLING)
            channel.idle(_WAIT_S)
        hardware = _hardware(channel)
    if hardware is None:
        return None
    texts = {}
    for about in (b"\1", b"\2"):
        with suppress(Failure):
            text = channel.ask(commands.GET_INFO, about)
            texts[text.about] = text.text
    firmware = texts.pop("software", None)
    details = {**texts, "framing": f"{channel.head:02X}..{END_OF[channel.head]:02X}"}
    return M100Driver(channel, Identity("m100", hardware, firmware, details=details))


def _hardware(channel: M100Channel) -> str | None:
    """Asks twice in each framing, as a module that has just woken may drop a command."""
    code = commands.GET_INFO.code
    for head in (BB, AA, BB, AA):
        # Not `channel.send`, which would throw away a late reply to the request before.
        channel.link.send(Frame(REQUEST, code, b"\0", head).encode())
        frame = channel.wait_for(
            lambda f: (f.kind, f.code, f.data[:1]) == (REPLY, code, b"\0") and len(f.data) > 1,
            _WAIT_S,
        )
        if frame:
            channel.head = frame.head
            return replies.text(frame.data).text
    return None
