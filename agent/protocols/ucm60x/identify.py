"""Telling a ucm60x from the look-alikes that also begin with A0."""

from functools import partial

from agent.protocols.a0.probe import WAIT_S, ask_version
from agent.protocols.driver import Driver
from agent.protocols.link import Link
from agent.protocols.ucm60x import commands, replies
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.driver import UcmDriver
from agent.protocols.ucm60x.frames import PUBLIC_ADDRESS, FrameParser


def recognise(heard: bytes) -> bool:
    """Tag reports are proof: an R2000 lays them out in another way."""
    return len(FrameParser().feed(heard)[0]) >= 2


def identify(link: Link, address: int, heard: bytes) -> Driver | None:
    """Sends nothing but 72 until the family is known: 8C and 8D change an R2000's settings."""
    channel, streaming = UcmChannel(link, address), recognise(heard)
    ours = len(channel.frames.feed(heard)[0]) >= 2
    version = partial(ask_version, channel, address, PUBLIC_ADDRESS, 3, streaming)
    reply = version()
    for _ in range(3 * ours):
        if reply is None:  # Too busy to answer.
            channel.tell(commands.STOP_INVENTORY)
            channel.fall_quiet(0.04, patience_s=WAIT_S)
            reply = version()
    return UcmDriver(channel, replies.version(reply.data), reply.address) if reply else None
