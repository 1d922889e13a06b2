"""Ending an inventory. A stop may go unheard, and most firmware does not acknowledge one."""

from agent.model.errors import NoAnswer, Unstoppable
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel

_STOPS = 8
_BETWEEN_S = 0.015
_QUIET_S = 0.13
_QUIET_STOPS = 3  # Reports come up to 110 ms apart, so only 400 ms of quiet show a stop.


def pause(channel: UcmChannel) -> None:
    """Quick, for when inventory is about to start again."""
    for _ in range(_STOPS):
        channel.tell(commands.STOP_INVENTORY)
        channel.idle(_BETWEEN_S)
        channel.tell(commands.STOP_INVENTORY)
        if channel.fall_quiet(_BETWEEN_S, patience_s=0.15):
            return
    raise Unstoppable


def switch_off(channel: UcmChannel) -> None:
    """Stops until the reader has several times answered after a stop, and then been quiet."""
    link, quiet, silent = channel.link, 0, 0
    for attempt in range(_STOPS + _QUIET_STOPS):
        began, acknowledged = link.now(), channel.stops_acknowledged
        channel.tell(commands.STOP_INVENTORY)
        channel.idle(_BETWEEN_S)
        try:
            channel.request(commands.GET_VERSION)
        except NoAnswer:
            silent = silent + 1 if channel.busy_at < began else 0
            if silent == 4:
                raise
            continue
        answered_at, silent = link.now(), 0
        channel.idle(_QUIET_S)
        # In an empty field, only a missing acknowledgement shows that a stop was lost.
        missed = 0 < acknowledged == channel.stops_acknowledged and attempt < _STOPS / 2
        quiet = 0 if channel.busy_at > answered_at else quiet + (not missed)
        if quiet == _QUIET_STOPS:
            return
    raise Unstoppable
