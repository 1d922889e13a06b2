"""Polling. The module transmits on if the host dies, so it is only ever asked for a little."""

from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions, Mode
from agent.protocols.m100 import commands, errors
from agent.protocols.m100.channel import M100Channel

MODES: tuple[Mode, ...] = ("stream", "poll")

_ROUNDS = 128
_AGAIN_S = 0.5
_SILENCE_S = 0.35
_FAILED_ROUNDS = 3
_QUIET_S = 0.04
_STOPS = 6


class Inventory:
    def __init__(self, channel: M100Channel) -> None:
        self._channel = channel
        self._options = InventoryOptions()
        self._began = self._ask_at = 0.0
        self._failed_rounds = 0

    def start(self, options: InventoryOptions) -> None:
        self._options, self._failed_rounds = options, 0
        self._began = self._channel.link.now()
        self._ask()

    def poll(self, timeout_s: float) -> None:
        channel = self._channel
        channel.pump(max(0.0, min(timeout_s, self._ask_at - channel.link.now())))
        if (now := channel.link.now()) < self._ask_at:
            return
        # Even an empty field makes noise. Asking a module that has rebooted would make it
        # transmit with the factory's region and power.
        if self._options.mode == "stream" and self._began < channel.heard_at < now - _SILENCE_S:
            channel.listener.doubt()
            self._began = now
        else:
            self._ask()

    def stop(self) -> None:
        """Repeats the stop until it is acknowledged and the last round has come in."""
        channel, silent = self._channel, 0
        try:
            for _ in range(_STOPS):
                began = channel.link.now()
                try:
                    channel.request(commands.STOP_POLLING)
                except Failure:
                    silent += channel.heard_at < began
                    if silent == 2:  # It is not polling. Whether it is there, `ping` will tell.
                        return
                    continue
                if channel.fall_quiet(_QUIET_S, patience_s=0.2):
                    return
        finally:
            channel.on_round = None
        raise NoAnswer("The reader does not stop polling")

    def _ask(self) -> None:
        channel = self._channel
        if self._options.mode == "stream":
            channel.tell(commands.POLL_ROUNDS, commands.rounds(_ROUNDS))
            self._ask_at = channel.link.now() + _AGAIN_S
        else:
            channel.tell(commands.POLL_ONCE)
            self._ask_at = channel.link.now() + self._options.period_ms / 1000
        channel.on_round = self._on_round

    def _on_round(self, number: int) -> None:
        if number == errors.EMPTY_ROUND:
            self._failed_rounds = 0
            self._channel.listener.reading()
        elif not (error := errors.error_of(number)).of_tag:
            self._failed_rounds += 1
            if self._failed_rounds >= _FAILED_ROUNDS or not error.transient:
                self._channel.listener.trouble("inventory_failed", error.message)
