"""The reader's settings, as registers."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols import gen2, unknown
from agent.protocols.command import Command
from agent.protocols.driver import Register, always_blind, whole_dbm
from agent.protocols.ucm60x import commands, replies
from agent.protocols.ucm60x.channel import UcmChannel

_POWER_SETTERS = {1: commands.SET_POWER, 4: commands.SET_POWER_4, 8: commands.SET_POWER_8}
_GB_PROFILES = ("DA", "DB", "DC")


class Registers:
    """`known` holds the codes of the optional getters that this firmware answers."""

    def __init__(self, channel: UcmChannel, known: Collection[int], max_power_dbm: int) -> None:
        self._channel = channel
        self._known = known
        self._max_power_dbm = max_power_dbm
        self.session: Values = {"session": 0, "target": "A"}
        """For the inventory requests that carry them."""

    def table(self) -> list[Register]:
        ask, check_power = self._channel.ask, partial(whole_dbm, self._max_power_dbm)
        table = [
            Register(
                ("region", "frequencies"),
                partial(ask, commands.GET_REGION),
                self._setter(commands.SET_REGION, replies.REGIONS.encode),
                replies.REGIONS.check,
            ),
            Register(
                ("power_dbm",), partial(ask, commands.GET_POWER), self._set_power, check_power
            ),
            Register(
                ("temporary_power_dbm",),
                dict,
                self._setter(
                    commands.SET_TEMPORARY_POWER, lambda v: bytes([v["temporary_power_dbm"]])
                ),
                check_power,
                flash="never",
                blind=always_blind,
                overrides="power_dbm",
            ),
            Register(
                ("session", "target"),
                self._read_session,
                self._write_session,
                flash="on_save" if commands.GET_SESSION.code in self._known else "never",
            ),
            Register(
                ("buzzer",),
                dict,
                self._setter(commands.SET_BUZZER, lambda wanted: bytes([wanted["buzzer"]])),
                blind=always_blind,
            ),
            Register(("link_profile",), self._read_profile, self._set_profile, flash="at_once"),
        ]
        optional = (
            ("duty_cycle", commands.GET_DUTY_CYCLE, commands.SET_DUTY_CYCLE, _encode_duty_cycle),
            ("keepalive_ms", commands.GET_KEEPALIVE, commands.SET_KEEPALIVE, _encode_keepalive),
            ("select", commands.GET_SELECT, commands.SET_SELECT, _encode_select),
        )
        return table + [
            Register((name,), partial(ask, getter), self._setter(setter, encode), _check_optional)
            for name, getter, setter, encode in optional
            if getter.code in self._known
        ]

    def _setter(
        self, command: Command[None], encode: Callable[[Values], bytes]
    ) -> Callable[[Values, Values], None]:
        return lambda wanted, _current: self._channel.ask(command, encode(wanted))

    def _set_power(self, wanted: Values, _current: Values) -> None:
        power = wanted["power_dbm"]
        levels = power if isinstance(power, list) else [power]
        self._channel.ask(_POWER_SETTERS[len(levels)], bytes(levels))

    def _read_session(self) -> Values:
        if commands.GET_SESSION.code in self._known:
            self.session = self._channel.ask(commands.GET_SESSION)
        return self.session

    def _write_session(self, wanted: Values, _current: Values) -> None:
        session = {**self.session, **wanted}
        if commands.GET_SESSION.code in self._known:
            self._channel.ask(commands.SET_SESSION, encode_session(session))
        self.session = session

    def _read_profile(self) -> Values:
        values = self._channel.ask(commands.GET_LINK_PROFILE)
        self._channel.frames.any_pc = values["link_profile"] in _GB_PROFILES
        return values

    def _set_profile(self, wanted: Values, _current: Values) -> None:
        with suppress(NoAnswer):  # Never repeated, as it writes flash. Reading it back will tell.
            self._channel.request(commands.SET_LINK_PROFILE, bytes.fromhex(wanted["link_profile"]))


def encode_session(values: Values) -> bytes:
    return bytes([values["session"], unknown.code("AB", values["target"])])


def _check_optional(wanted: Values, _current: Values) -> Values:
    if 0 < wanted.get("keepalive_ms", 0) < 100:
        raise Failure("invalid", "must be 0 (off) or at least 100")
    if "select" in wanted:
        return replies.select(_encode_select(wanted))
    return wanted


def _encode_duty_cycle(wanted: Values) -> bytes:
    cycle = wanted["duty_cycle"]
    return bytes([*cycle["on_ms"].to_bytes(2), *cycle["off_ms"].to_bytes(2)])


def _encode_keepalive(wanted: Values) -> bytes:
    interval: int = wanted["keepalive_ms"]
    return bytes([interval > 0]) + interval.to_bytes(2)


def _encode_select(wanted: Values) -> bytes:
    select = wanted["select"]
    return b"\1" + gen2.encode_select(select) if select["enabled"] else bytes(8)
