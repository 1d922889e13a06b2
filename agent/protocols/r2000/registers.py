"""The settings that live in the reader. Each setter but 66 writes flash."""

from collections.abc import Callable
from functools import partial

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.command import Command
from agent.protocols.driver import Register, always_blind, whole_dbm
from agent.protocols.r2000 import commands, replies, status
from agent.protocols.r2000.channel import RESTART_S, R2000Channel

LEAST_RETURN_LOSS_DB = 3
_DOCUMENTED_FROM_DBM = 20


class Registers:
    """Asks what this firmware has."""

    def __init__(self, channel: R2000Channel) -> None:
        self._channel = channel
        self.get_power = commands.GET_POWER
        power = channel.ask(commands.GET_POWER)["power_dbm"]
        if channel.knows(commands.GET_POWER_8):
            ports = channel.ask(commands.GET_POWER_8)["power_dbm"]
            # One byte may be a status, and "failed" looks like 17 dBm.
            if isinstance(ports, list) or (ports == power and power != status.FAILED):
                self.get_power, power = commands.GET_POWER_8, ports
        setter, single = commands.SET_TEMPORARY_POWER, isinstance(power, int)
        # Setting the power that it has changes nothing.
        self._has_temporary = not single or channel.knows(setter, bytes([power]))
        self._least_temporary = 0

    def table(self) -> list[Register]:
        ask, flash = self._channel.ask, partial(Register, flash="each")
        table = [
            flash(
                ("region", "frequencies"),
                self.region,
                self._setter(commands.SET_REGION, replies.REGIONS.encode),
                replies.REGIONS.check,
            ),
            flash(
                ("power_dbm",),
                partial(ask, self.get_power),
                self._setter(commands.SET_POWER, _encode_power),
                partial(whole_dbm, replies.MAX_POWER_DBM),
                temporary=self._set_temporary if self._has_temporary else None,
                temporary_takes=self._takes_temporary,
            ),
            flash(
                ("buzzer",),
                dict,
                self._setter(commands.SET_BUZZER, lambda wanted: bytes([wanted["buzzer"]])),
                blind=always_blind,
            ),
        ]
        check = self._setter(commands.SET_ANTENNA_CHECK, _encode_antenna_check)
        optional = (
            ("antenna_check", commands.GET_ANTENNA_CHECK, check),
            ("link_profile", commands.GET_LINK_PROFILE, self._set_profile),
        )
        return table + [
            flash((name,), partial(ask, getter), write)
            for name, getter, write in optional
            if self._channel.knows(getter)
        ]

    def region(self) -> Values:
        values = self._channel.ask(commands.GET_REGION)
        self._channel.frames.knows_channels = values["region"] in ("eu", "us", "cn")
        return values

    def _setter(
        self, command: Command[None], encode: Callable[[Values], bytes]
    ) -> Callable[[Values, Values], None]:
        return lambda wanted, _current: self._channel.request(command, encode(wanted))

    def _takes_temporary(self, wanted: Values) -> bool:
        power = wanted.get("power_dbm", replies.MAX_POWER_DBM)
        return not isinstance(power, list) and power >= self._least_temporary

    def _set_temporary(self, wanted: Values, _current: Values) -> None:
        try:
            self._channel.ask(commands.SET_TEMPORARY_POWER, _encode_power(wanted))
        except Failure as failure:
            out_of_range = failure.reader_code == status.POWER_OUT_OF_RANGE
            if too_low := out_of_range and wanted["power_dbm"] < _DOCUMENTED_FROM_DBM:
                self._least_temporary = _DOCUMENTED_FROM_DBM
            if too_low or failure.reader_code == status.FAILED:  # Some say that for "unknown".
                failure.message += ". This reader may take it in flash: ask again with save = true"
            raise

    def _set_profile(self, wanted: Values, _current: Values) -> None:
        profile = unknown.data(wanted["link_profile"]) or bytes.fromhex(wanted["link_profile"])
        self._channel.listener.doubt()  # The restart loses a temporary power.
        try:
            self._channel.request(commands.SET_LINK_PROFILE, profile)
        finally:
            self._channel.await_boot(commands.GET_VERSION, RESTART_S)


def _encode_power(wanted: Values) -> bytes:
    power = wanted["power_dbm"]
    return bytes(power if isinstance(power, list) else [power])


def _encode_antenna_check(wanted: Values) -> bytes:
    return bytes([LEAST_RETURN_LOSS_DB * wanted["antenna_check"]])
