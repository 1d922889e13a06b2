"""The reader's settings, as registers."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols import gen2, unknown
from agent.protocols.command import Command
from agent.protocols.driver import Register
from agent.protocols.ucm60x import commands, replies
from agent.protocols.ucm60x.channel import UcmChannel

_REGION_CODES = {name: code for code, name in replies.REGIONS.items()}
_REGION_KHZ = {"us": (902_000, 928_000), "eu": (865_000, 868_000), "cn": (920_000, 925_000)}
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
        ask = self._channel.ask
        table = [
            Register(
                ("region", "frequencies"),
                partial(ask, commands.GET_REGION),
                self._setter(commands.SET_REGION, _encode_region),
                _check_region,
            ),
            Register(
                ("power_dbm",), partial(ask, commands.GET_POWER), self._set_power, self._check_power
            ),
            Register(
                ("temporary_power_dbm",),
                dict,
                self._setter(
                    commands.SET_TEMPORARY_POWER, lambda v: bytes([v["temporary_power_dbm"]])
                ),
                self._check_power,
                flash="never",
                blind=lambda _name, _value: True,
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
                blind=lambda _name, _value: True,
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

    def _check_power(self, wanted: Values, _current: Values) -> Values:
        ((name, power),) = wanted.items()
        levels = power if isinstance(power, list) else [power]
        if any(level != int(level) for level in levels):
            raise Failure("invalid", "must be a whole number of dBm on this reader")
        if max(levels) > self._max_power_dbm:
            raise Failure("invalid", f"is above this model's highest, {self._max_power_dbm} dBm")
        if len(set(levels)) == 1:
            return {name: levels[0]}
        if len(levels) not in _POWER_SETTERS:
            raise Failure("invalid", "needs one value, or one for each of the 4 or 8 antenna ports")
        return wanted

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


def _check_region(wanted: Values, _current: Values) -> Values:
    region = wanted.get("region", "custom")
    if region not in (*_REGION_KHZ, "custom"):
        raise Failure("unsupported", 'must be "eu", "us", "cn" or "custom" on this reader')
    plan = wanted.get("frequencies")
    if region == "custom":
        if plan is None:
            raise Failure("invalid", 'needs frequencies when it is "custom"')
        return {"region": region, "frequencies": plan}
    if plan is None:
        return wanted
    low, high = _REGION_KHZ[region]
    last = plan["start_khz"] + 500 * (plan["count"] - 1)
    if plan["step_khz"] != 500 or plan["start_khz"] % 500 or plan["start_khz"] < low or last > high:
        raise Failure(
            "invalid",
            f'must lie on the 500 kHz steps from {low} to {high} kHz in region "{region}"; '
            'for others, set region to "custom"',
            setting="frequencies",
        )
    return wanted


def _encode_region(wanted: Values) -> bytes:
    if raw := unknown.data(wanted["region"]):
        return raw
    plan = wanted.get("frequencies")
    if plan and wanted["region"] == "custom":
        step, start = plan["step_khz"].to_bytes(2), plan["start_khz"].to_bytes(3)
        return bytes([replies.CUSTOM_REGION, *step, plan["count"], *start])
    low, high = _REGION_KHZ[wanted["region"]]
    first = replies.CHANNELS_KHZ.index(plan["start_khz"] if plan else low)
    last = first + plan["count"] - 1 if plan else replies.CHANNELS_KHZ.index(high)
    return bytes([_REGION_CODES[wanted["region"]], first, last])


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
