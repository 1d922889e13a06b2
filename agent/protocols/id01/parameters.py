"""Every EEPROM parameter as a named setting."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown

Bytes = Mapping[int, int]
"""EEPROM contents by address."""

CHANNELS = 50  # The manual does not say which frequency each stands for.
ANTENNAS = 4
REGIONS = {0: "us", 1: "eu"}
_INTERVAL, _FAST_READ, _FIXED_CHANNEL = 0x71, 0xC8, 0x90


@dataclass(frozen=True)
class Parameter:
    names: tuple[str, ...]
    addresses: tuple[int, ...]
    decode: Callable[[Bytes], Values]
    encode: Callable[[Values, Bytes], Bytes]
    """From the wanted values and the present bytes. Raises `Failure` for what cannot be set."""


def _coded(name: str, address: int, meanings: Mapping[int, Any], mask: int = 0xFF) -> Parameter:
    def decode(memory: Bytes) -> Values:
        code = memory[address] & mask
        return {name: meanings.get(code, unknown.value(bytes([code])))}

    def encode(wanted: Values, memory: Bytes) -> Bytes:
        for code, meaning in meanings.items():
            if meaning == wanted[name]:
                return {address: memory[address] & ~mask | code}
        choices = ", ".join(map(str, meanings.values()))
        raise Failure("unsupported", f"must be one of {choices} on this reader")

    return Parameter((name,), (address,), decode, encode)


def _number(name: str, address: int, least: int, most: int, unit: int = 1) -> Parameter:
    """One that is out of range still reads as a number."""
    coded = _coded(name, address, {code: code * unit for code in range(least, most + 1)})
    return replace(coded, decode=lambda memory: {name: memory[address] * unit})


def _flag(name: str, address: int, mask: int = 0xFF) -> Parameter:
    return _coded(name, address, {0: False, 1: True}, mask)


def _bits(name: str, first: int, count: int) -> Parameter:
    """A list of numbers from 1, where the lowest bit of the first byte stands for 1."""
    addresses = tuple(range(first, first + (count + 7) // 8))

    def decode(memory: Bytes) -> Values:
        return {name: [n + 1 for n in range(count) if memory[first + n // 8] >> n % 8 & 1]}

    def encode(wanted: Values, memory: Bytes) -> Bytes:
        if not wanted[name] or not 1 <= min(wanted[name]) <= max(wanted[name]) <= count:
            raise Failure("invalid", f"must list one or more of 1 to {count} on this reader")
        bits = int.from_bytes(bytes(memory[address] for address in addresses), "little")
        bits = bits >> count << count | sum(1 << n - 1 for n in wanted[name])
        return dict(zip(addresses, bits.to_bytes(len(addresses), "little"), strict=True))

    return Parameter((name,), addresses, decode, encode)


def _decode_interval(memory: Bytes) -> Values:
    fast = memory.get(_FAST_READ) == 1
    values: Values = {"read_interval_ms": memory[_INTERVAL] * (1 if fast else 10)}
    if _FAST_READ in memory:
        values["fast_read"] = unknown.meaning((False, True), memory[_FAST_READ])
    return values


def _encode_interval(wanted: Values, memory: Bytes) -> Bytes:
    """`fast_read` changes the unit of the interval."""
    fast = wanted.get("fast_read", memory.get(_FAST_READ) == 1)
    changes = {_FAST_READ: int(fast)} if "fast_read" in wanted else {}
    if "read_interval_ms" in wanted:
        steps, rest = divmod(wanted["read_interval_ms"], 1 if fast else 10)
        if rest or not 10 <= steps <= 100:
            reason = "must be 100 to 1000 in steps of 10, or 10 to 100 with fast_read = true"
            raise Failure("invalid", reason, setting="read_interval_ms")
        changes[_INTERVAL] = steps
    return changes


def _decode_channel(memory: Bytes) -> Values:
    channel = memory[_FIXED_CHANNEL]
    return {"hopping": False, "channel": channel} if channel else {"hopping": True}


def _encode_channel(wanted: Values, memory: Bytes) -> Bytes:
    if wanted.get("hopping"):
        if "channel" in wanted:
            reason = "fixes the frequency, so it cannot go with hopping = true"
            raise Failure("invalid", reason, setting="channel")
        return {_FIXED_CHANNEL: 0}
    channel = wanted.get("channel", memory[_FIXED_CHANNEL])
    if not 1 <= channel <= CHANNELS:
        need = "must be" if "channel" in wanted else "= false needs a channel"
        raise Failure("invalid", f"{need} from 1 to {CHANNELS} on this reader")
    return {_FIXED_CHANNEL: channel}


_INTERVAL_ALONE = Parameter(("read_interval_ms",), (_INTERVAL,), _decode_interval, _encode_interval)

PARAMETERS = (
    _number("device_number", 0x64, 0, 255),
    _number("power_level", 0x65, 0, 150),
    _coded("work_mode", 0x70, {1: "polled", 2: "timed", 3: "triggered"}),
    Parameter(
        ("read_interval_ms", "fast_read"),
        (_INTERVAL, _FAST_READ),
        _decode_interval,
        _encode_interval,
    ),
    _coded("output", 0x72, {1: "rs485", 2: "wiegand", 3: "rs232"}),
    _coded("wiegand_bits", 0x73, {1: 26, 2: 34, 3: 32}),
    _number("wiegand_pulse_us", 0x74, 1, 255, unit=10),
    _number("wiegand_period_us", 0x75, 1, 255, unit=100),
    _number("wiegand_repeats", 0x76, 1, 3),
    _number("wiegand_interval_ms", 0x77, 1, 10, unit=10),
    _number("repeat_filter_s", 0x7A, 1, 255),
    _coded("repeat_filter", 0x7B, {1: True, 2: False}),
    _flag("trigger_enabled", 0x80, mask=1),  # The other bits are for pins that no unit has yet.
    _coded("trigger_level", 0x81, {0: "low", 1: "high"}, mask=1),
    _number("trigger_hold_ms", 0x84, 0, 240, unit=100),
    _coded("tag_mode", 0x87, {0: "single", 1: "multiple", 2: "6b_single", 3: "6b_multiple"}),
    _coded("antenna_cycling", 0x89, {1: False, 4: True}),
    _bits("antennas", 0x8A, ANTENNAS),
    Parameter(("channel", "hopping"), (_FIXED_CHANNEL,), _decode_channel, _encode_channel),
    _bits("channels", 0x92, CHANNELS),
    _number("relay_hold_s", 0xC6, 1, 255),
    _flag("relay_enabled", 0xC7),
    _flag("sensor_calibrated", 0xCA),
    _flag("sensor_signal", 0xCB),
    _coded("output_id", 0xCD, {0: "epc", 1: "tid"}),
    _coded("region", 0xCE, REGIONS),
)


def decode(memory: Bytes) -> Values:
    return {name: value for p in within(memory) for name, value in p.decode(memory).items()}


def within(memory: Bytes) -> list[Parameter]:
    """The parameters of a unit that has these addresses."""
    table = [p for p in PARAMETERS if all(address in memory for address in p.addresses)]
    return [*table, _INTERVAL_ALONE] if _INTERVAL in memory and _FAST_READ not in memory else table
