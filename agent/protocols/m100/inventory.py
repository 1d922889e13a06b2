"""Polling. The module transmits on if the host dies, so it is only ever asked for a little."""

import math

from agent.model.errors import Failure, Unstoppable
from agent.model.options import InventoryOptions, Mode
from agent.protocols.m100 import commands
from agent.protocols.m100.channel import M100Channel

MODES: tuple[Mode, ...] = ("stream", "poll")

_ROUNDS, _AGAIN_S = 128, 0.5  # As M5Stack's driver asks.
_LAPSE_S = 0.08
_SILENCE_S = 0.35
_QUIET_S = 0.04
_STOPS = 6


class Inventory:
    def __init__(self, channel: M100Channel) -> None:
        self._channel = channel
        self._options = InventoryOptions()
        self._ask_at = 0.0
        self._silent_since = self._lapse = math.inf

    def start(self, options: InventoryOptions, sure_at: float = math.inf) -> None:
        """If it may have rebooted since `sure_at`, `poll` offers the start again."""
        self._options, self._silent_since = options, self._channel.round_at
        self._ask_at = self._channel.link.now()
        if not self._channel.fell_silent_since(sure_at):
            self.renew()

    def poll(self, timeout_s: float) -> bool:
        channel, now = self._channel, self._channel.link.now
        if not self._streaming():
            channel.pump(max(0.0, min(timeout_s, self._ask_at - now())))
            return now() >= self._ask_at
        last_round_at = channel.round_at
        silent_at = last_round_at + _SILENCE_S + channel.link.delay_s
        # Some firmware ignores a request while it polls, so its rounds run out.
        lapsed_at = silent_at - _SILENCE_S + _LAPSE_S if self._lapse != last_round_at else math.inf
        channel.pump(max(0.0, min(timeout_s, min(silent_at, lapsed_at) - now())))
        if channel.round_at > last_round_at:  # Just now, so it has not reset.
            return not now() < self._ask_at < math.inf
        if now() >= silent_at:  # Even an empty field makes noise.
            self._silent_since, self._ask_at = last_round_at, math.inf
            channel.listener.doubt()
        elif now() >= lapsed_at:  # Had it reset, it would still be deaf.
            self._lapse = last_round_at
            return True
        return False

    def renew(self) -> None:
        channel = self._channel
        if self._options.mode == "stream":
            channel.tell(commands.POLL_ROUNDS, commands.rounds(_ROUNDS))
            self._ask_at = channel.link.now() + _AGAIN_S
        else:
            channel.tell(commands.POLL_ONCE)
            self._ask_at = channel.link.now() + self._options.period_ms / 1000
        channel.polling = True

    def stop(self) -> None:
        """Repeats the stop until it is acknowledged and the last round has come in."""
        channel, silent = self._channel, 0
        for _ in range(_STOPS):
            began = channel.link.now()
            try:
                channel.request(commands.STOP_POLLING)
            except Failure:
                silent += channel.round_at < began
                if silent == 2:  # It is not polling. Whether it is there, `ping` will tell.
                    break
            else:
                if channel.fall_quiet(_QUIET_S, patience_s=0.2):
                    break
        else:
            raise Unstoppable
        channel.polling = False

    def _streaming(self) -> bool:
        return self._options.mode == "stream" and self._channel.round_at != self._silent_since
