"""The radio's settings, as registers. None of them outlasts the module's power."""

from contextlib import suppress
from functools import partial

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.command import Command
from agent.protocols.driver import Register, check_region
from agent.protocols.m100 import commands
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.replies import BANDS, IF_GAINS_DB, MIXER_GAINS_DB

_check_region = partial(check_region, BANDS)


class Registers:
    """`max_power_dbm` is what the board says of itself, if it does."""

    def __init__(self, channel: M100Channel, max_power_dbm: int | None) -> None:
        self._channel = channel
        self._max_power_dbm = max_power_dbm
        self._fixed_channel = False
        self._channel_shows_reset = False
        """Whether it was given a fixed channel other than 0, where a module begins."""

    def forget(self) -> None:
        self._fixed_channel = self._channel_shows_reset = False

    def table(self, has_receiver: bool) -> list[Register]:
        def register(names: tuple[str, ...], getter: Command[Values]) -> partial[Register]:
            return partial(Register, names, partial(self._channel.ask, getter), flash="never")

        table = [
            register(("region",), commands.GET_REGION)(self._set_region, _check_region),
            Register(
                ("channel", "channels", "hopping"),
                self._read_channel,
                self._set_channels,
                _check_channels,
                flash="never",
                blind=self._blind,
            ),
            register(("power_dbm",), commands.GET_POWER)(self._set_power, self._check_power),
        ]
        if has_receiver:
            names = ("mixer_gain_db", "if_gain_db", "signal_threshold")
            table.append(register(names, commands.GET_RECEIVER)(self._set_receiver, _check_gains))
        return table

    def _set_region(self, wanted: Values, current: Values) -> None:
        code = unknown.data(wanted["region"]) or bytes([BANDS[wanted["region"]].code])
        self._channel.ask(commands.SET_REGION, code)
        with suppress(Failure):  # A module may drop its channels, which the region may also lack.
            self._set_channels({n: current[n] for n in ("channel", "channels") if n in current}, {})

    def _blind(self, name: str, value: object) -> bool:
        """Hopping has no getter, but it is still off while the channel stays as it was set.

        That spares sending both again after each lost frame. An R200 writes them to flash.
        """
        if name == "hopping":
            return bool(value) or not self._channel_shows_reset
        return name != "channel"

    def _read_channel(self) -> Values:
        """While the module hops, its channel is only where it happens to be."""
        values = self._channel.ask(commands.GET_CHANNEL) if self._fixed_channel else {}
        return values | ({"hopping": False} if self._channel_shows_reset else {})

    def _set_channels(self, wanted: Values, _current: Values) -> None:
        ask = self._channel.ask
        if "channels" in wanted:
            ask(commands.SET_CHANNELS, bytes([len(wanted["channels"]), *wanted["channels"]]))
        if "hopping" in wanted:
            ask(commands.SET_HOPPING, commands.switch(wanted["hopping"]))
            self._fixed_channel = not wanted["hopping"]
            self._channel_shows_reset = self._fixed_channel and bool(wanted.get("channel"))
        if "channel" in wanted:
            ask(commands.SET_CHANNEL, bytes([wanted["channel"]]))

    def _check_power(self, wanted: Values, _current: Values) -> Values:
        power = wanted["power_dbm"]
        power, *others = set(power) if isinstance(power, list) else (power,)
        if others:
            raise Failure("invalid", "must be one value: this reader has one antenna")
        if self._max_power_dbm and power > self._max_power_dbm:
            raise Failure("invalid", f"is above this model's highest, {self._max_power_dbm} dBm")
        return {"power_dbm": round(power, 2)}

    def _set_power(self, wanted: Values, _current: Values) -> None:
        self._channel.ask(commands.SET_POWER, round(wanted["power_dbm"] * 100).to_bytes(2))

    def _set_receiver(self, wanted: Values, _current: Values) -> None:
        values = self._channel.ask(commands.GET_RECEIVER) | wanted
        self._channel.ask(commands.SET_RECEIVER, commands.receiver(values))


def _check_channels(wanted: Values, current: Values) -> Values:
    wanted = {"hopping": "channel" not in wanted, **wanted}
    if "channel" in wanted and (wanted["hopping"] or "channels" in wanted):
        reason = "fixes the frequency, so it cannot go with channels or hopping = true"
        raise Failure("invalid", reason, setting="channel")
    if "channels" in wanted and not wanted["hopping"]:
        reason = "is the list to hop over, so it cannot go with hopping = false"
        raise Failure("invalid", reason, setting="channels")
    name = "channel" if "channel" in wanted else "channels"
    used = wanted.get("channels") or [wanted.get("channel", 0)]
    if (band := BANDS.get(current.get("region", ""))) and max(used) >= band.channels:
        reason = f'must be from 0 to {band.channels - 1} in region "{current["region"]}"'
        raise Failure("invalid", reason, setting=name)
    return wanted


def _check_gains(wanted: Values, _current: Values) -> Values:
    for name, gains in (("mixer_gain_db", MIXER_GAINS_DB), ("if_gain_db", IF_GAINS_DB)):
        if wanted.get(name, gains[0]) not in gains:
            reason = f"must be one of {', '.join(map(str, gains))}"
            raise Failure("invalid", reason, setting=name)
    return wanted
