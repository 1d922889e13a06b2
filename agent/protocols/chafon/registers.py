"""The settings, as registers. Each setter writes flash; a large 288 has temporary forms of two."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.chafon import commands
from agent.protocols.chafon.channel import ChafonChannel
from agent.protocols.chafon.commands import BANDS
from agent.protocols.chafon.work_mode import POLLED
from agent.protocols.command import Command
from agent.protocols.driver import Register, always_blind, check_region

_TEMPORARY = 0x80
_EVERY_UNIT_DBM = 30
_check_region = partial(check_region, BANDS)


class Registers:
    def __init__(self, channel: ChafonChannel, information: Values) -> None:
        self._channel = channel
        self.information = information
        """The last answer to 21."""
        self.told: Values = {}
        """The settings in it as the daemon last read them, unless it has written since."""
        self.ports = 1
        self.power_by_port = False
        self._has_temporary_power = True
        self.deaf = False
        """A 288 in active mode takes no setter but that of its work mode."""

    def table(self, large: bool) -> list[Register]:
        """`large`: a 288 with a work mode. The small ones lack much else too."""
        power = self._register("power_dbm", commands.SET_POWER, _powers, self._check_power)
        untold = "power_dbm" not in self.information
        power = replace(power, read=self._read_power, blind=lambda _name, _value: untold)
        table = [self._register("region", commands.SET_REGION, _region, _check_region)]
        if self.information["dialect"] == 18:
            scan = self._register("scan_time_ms", commands.SET_SCAN_TIME, lambda ms: [ms // 100])
            return [*table, power, scan]
        table.append(self._register("antenna_check", commands.SET_ANTENNA_CHECK, lambda on: [on]))
        table.append(self.buzzer(commands.SET_BUZZER))
        if not large:
            return [*table, power]
        mask = partial(_mask, ports=self.ports)
        antennas = self._register("antennas", commands.SET_ANTENNAS, mask, self._check_antennas)
        if not self.deaf:
            power = replace(
                power,
                temporary=self._set_power_for_now,
                temporary_takes=lambda _values: self._has_temporary_power,
            )
            antennas = replace(antennas, temporary=self._set_antennas_for_now)
        return [*table, power, antennas]

    def buzzer(self, setter: Command[bytes], base: int = 0) -> Register:
        register = self._register("buzzer", setter, lambda on: [base + on])
        return replace(register, read=dict, blind=always_blind)

    def _register(
        self,
        name: str,
        setter: Command[bytes],
        encode: Callable[..., Iterable[int]],
        check: Callable[[Values, Values], Values] = lambda wanted, _current: wanted,
    ) -> Register:
        def write(wanted: Values, _current: Values) -> None:
            if self.deaf:
                raise Failure(
                    "busy", f"cannot be set while the reader reads by itself: set {POLLED}"
                )
            self.told.pop(name, None)
            self._channel.write(setter, bytes(encode(wanted[name])))

        return Register((name,), partial(self._read, name), write, check, "each")

    def _read(self, name: str) -> Values:
        self.information = self._channel.information()
        values = {name: self.information[name]} if name in self.information else {}
        self.told |= values
        return values

    def _read_power(self) -> Values:
        if self.deaf or not self.power_by_port:
            return self._read("power_dbm")
        self.told.pop("power_dbm", None)
        powers = list(self._channel.ask(commands.GET_PORT_POWERS))
        return {"power_dbm": powers if len(set(powers)) > 1 else powers[0]}

    def _check_power(self, wanted: Values, _current: Values) -> Values:
        power = wanted["power_dbm"]
        powers = power if isinstance(power, list) else [power]
        most = _EVERY_UNIT_DBM if self.information["dialect"] == 18 else 33
        if any(dbm % 1 or dbm > most for dbm in powers):
            raise Failure("invalid", f"must be a whole number up to {most} on this reader")
        if len(set(powers)) == 1:
            return {"power_dbm": powers[0]}
        if not self.power_by_port or len(powers) != self.ports:
            each = f", or one for each of its {self.ports} ports" * self.power_by_port
            raise Failure("invalid", f"must be one value on this reader{each}")
        return wanted

    def _set_power_for_now(self, wanted: Values, _current: Values) -> None:
        powers = _powers(wanted["power_dbm"])
        try:
            self._channel.ask(commands.SET_POWER, bytes(dbm | _TEMPORARY for dbm in powers))
        except Failure as failure:
            if failure.code == "invalid" and max(powers) <= _EVERY_UNIT_DBM:
                self._has_temporary_power = False
                failure.message += ". This reader may take it in flash: ask again with save = true"
            raise

    def _check_antennas(self, wanted: Values, _current: Values) -> Values:
        if max(wanted["antennas"]) > self.ports:
            raise Failure("invalid", f"must be from 1 to {self.ports} on this reader")
        return wanted

    def _set_antennas_for_now(self, wanted: Values, _current: Values) -> None:
        first, *rest = _mask(wanted["antennas"], self.ports)
        self._channel.ask(
            commands.SET_ANTENNAS, bytes([1, *rest] if rest else [first | _TEMPORARY])
        )


def _powers(power: int | list[int]) -> bytes:
    return bytes(power if isinstance(power, list) else [power])


def _mask(antennas: list[int], ports: int) -> bytes:
    return sum(1 << number - 1 for number in antennas).to_bytes(1 if ports <= 4 else 3)


def _region(name: str) -> bytes:
    if raw := unknown.data(name):
        return raw
    band = BANDS[name]
    return bytes([band.code >> 2 << 6 | band.last_channel, (band.code & 3) << 6])
