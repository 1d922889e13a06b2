"""Telling a ucm60x from the look-alikes that also begin with A0."""

from agent.model.errors import LineError
from agent.protocols.driver import Driver
from agent.protocols.link import Link
from agent.protocols.ucm60x import commands, replies
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.driver import UcmDriver
from agent.protocols.ucm60x.frames import PUBLIC_ADDRESS, Frame, FrameParser

_R2000_PUBLIC_ADDRESS = 0xFF
_WAIT_S = 0.15


def recognise(heard: bytes) -> bool:
    """Tag reports are proof: an R2000 lays them out in another way."""
    return len(FrameParser().feed(heard)[0]) >= 2


def identify(link: Link, address: int, heard: bytes) -> Driver | None:
    """Sends nothing but 72 until the family is known: 8C and 8D change an R2000's settings."""
    channel = UcmChannel(link, address)
    streaming = len(channel.frames.feed(heard)[0]) >= 2
    reply = _version(channel, address)
    for _ in range(3 * streaming):
        if reply is None:  # Too busy to answer.
            channel.tell(commands.STOP_INVENTORY)
            channel.fall_quiet(0.04, patience_s=_WAIT_S)
            reply = _version(channel, address)
    if reply is None and address == PUBLIC_ADDRESS and not streaming:
        reply = _version(channel, _R2000_PUBLIC_ADDRESS)
    if reply is None:
        return None
    if len(data := reply.data) == 2:
        raise LineError(
            f"The reader is an R2000 (Rodinbell, Invelion or E710; firmware {data[0]}.{data[1]}). "
            "Its frames look like a ucm60x's, but the commands differ, so it is not supported.",
            "refused",
        )
    return UcmDriver(channel, replies.version(data), reply.address)


def _version(channel: UcmChannel, address: int) -> Frame | None:
    code = commands.GET_VERSION.code
    channel.send(Frame(address, code).encode())
    return channel.wait_for(lambda frame: frame.code == code and len(frame.data) in (2, 3), _WAIT_S)
