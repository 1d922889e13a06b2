"""Finding an R2000: its version has two bytes, where a ucm60x's has three."""

from agent.protocols.a0.probe import ask_version
from agent.protocols.driver import Driver
from agent.protocols.link import Link
from agent.protocols.r2000 import replies
from agent.protocols.r2000.channel import R2000Channel
from agent.protocols.r2000.driver import R2000Driver
from agent.protocols.r2000.frames import PUBLIC_ADDRESS, FrameParser


def recognise(heard: bytes) -> bool:
    """Reports come from a round that was left running, or from a unit that reads unasked."""
    return len(FrameParser().feed(heard)[0]) >= 2


def identify(link: Link, address: int, heard: bytes) -> Driver | None:
    """Address 0 stands for any reader, which here takes FF."""
    channel, reading = R2000Channel(link, address or PUBLIC_ADDRESS), recognise(heard)
    if reading:
        channel.fall_quiet(0.1, patience_s=1)
    if reply := ask_version(channel, channel.address, PUBLIC_ADDRESS, 2, reading):
        channel.use_address(reply.address)  # An adapter in telnet mode would swallow an FF.
        return R2000Driver(channel, replies.version(reply.data), address)
    return None
