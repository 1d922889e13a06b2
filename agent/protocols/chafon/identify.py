"""Finding a unit, polled or active, and its dialect."""

from agent.model.errors import Failure
from agent.protocols.chafon import commands
from agent.protocols.chafon.channel import ChafonChannel
from agent.protocols.chafon.driver import ChafonDriver
from agent.protocols.chafon.frames import ANYONE, FrameParser
from agent.protocols.driver import Driver
from agent.protocols.link import Link

_WAIT_S = 0.15
_TRIES_IF_HEARD = 4


def recognise(heard: bytes) -> bool:
    """One frame is proof, as it has a length, a known code and 16 bits of CRC."""
    parser = FrameParser()
    return bool(parser.feed(heard)[1] or parser.flush()[1])


def identify(link: Link, address: int, heard: bytes) -> Driver | None:
    """Address 0 finds a unit at any address. Only 21 is sent until one has answered."""
    channel = ChafonChannel(link, None if address in (0, ANYONE) else address)
    for _ in range(_TRIES_IF_HEARD):
        try:
            information = channel.request(commands.GET_INFORMATION, timeout_s=_WAIT_S)
        except Failure:  # A request is lost on a unit that is busy with a round.
            if channel.good_frames or recognise(heard):
                continue
            break
        channel.frames.dialect = information["dialect"]
        return ChafonDriver(channel, information, address)
    return None
