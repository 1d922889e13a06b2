"""Typed commands that move tags and cause faults."""

import math

from agent.model.values import clean_hex
from agent.simulator.bridge import Bridge
from agent.simulator.device import Device
from agent.simulator.wire import Wire

HELP = """\
add EPC [ANTENNA [DBM]]   put a tag in the field, or move it
remove EPC                take it away
pass EPC SECONDS          let a tag pass by
chance PERCENT            how often the tags answer
temperature C             of the reader; a ucm60x sends 0xE1 from 80 up
antenna off|on [NUMBER]   disconnect an antenna, or connect it again
hang | resume             stop answering, and go on again
reboot | powercycle       restart without a word
unplug | plug             take the port away, and bring it back
noise [BYTES]             send random bytes
inject HEX                send these bytes
loss PERCENT              lose or garble this share of requests and replies
supply POWER              reset whenever the radio is on above this power
clamp LEAST MOST          take the nearest power in this range
refuse CODE               answer this command, in hex, with an error
deaf radio|commands       hear no tags; or no commands while reading
oddtag                    report a tag that is no use in each round
mend                      end every fault from loss to oddtag
bridge pack|stall SECONDS with --tcp: collect bytes so long; or hold them once
bridge hang               pass nothing until the host connects anew
bridge backlog BYTES      keep this much for the next connection
bridge telnet|raw         double each FF, or not
status                    tags, flash writes, boots and the radio"""


class Unknown(ValueError):
    """The words are no command."""


def obey(wire: Wire, line: str) -> str:
    """Carries out one command for every reader on the wire, and returns what to print."""
    try:
        return carry_out(wire, line) or "ok"
    except Unknown:
        return HELP
    except ValueError as error:
        return f"Cannot do that: {error}"


def carry_out(wire: Wire, line: str) -> str | None:
    """Raises `ValueError` for a mistake."""
    with wire.lock:
        match words := line.lower().split():
            case ["unplug"]:
                wire.unplug()
            case ["plug"]:
                wire.plug()
            case ["noise", *size] if len(size) <= 1:
                wire.noise(min(int(size[0]), 4096) if size else 64)
            case ["inject", *digits]:
                wire.inject(bytes.fromhex(clean_hex(" ".join(digits))))
            case ["status"]:
                return "\n".join(map(_status, wire.devices))
            case ["bridge", *rest]:
                if wire.bridge is None:
                    raise ValueError("there is a bridge only with --tcp")
                _tell_bridge(wire.bridge, rest)
            case _:
                for device in wire.devices:
                    _tell_reader(device, words)
    return None


def _status(device: Device) -> str:
    radio = device.transmissions.radio
    state = f"on, power {radio.power:g}, region {radio.region}" if radio else "off"
    return (
        f"tags {len(device.field.tags)}, flash writes {device.flash_writes}, "
        f"boots {device.boots}, radio {state}"
    )


def _tell_reader(device: Device, words: list[str]) -> None:
    field = device.field
    match words:
        case ["add", epc, *where] if len(where) <= 2:
            epc = whole_epc(epc)
            antenna = int(where[0]) if where else 1
            dbm = int(where[1]) if where[1:] else -60
            if not (1 <= antenna <= 8 and -90 <= dbm <= 0):
                raise ValueError("the antenna is 1 to 8, and the signal -90 to 0")
            field.remove(epc)
            field.add(epc, antenna, dbm)
        case ["remove", epc]:
            field.remove(whole_epc(epc))
        case ["pass", epc, seconds]:
            field.pass_by(whole_epc(epc), device.now, _number(seconds, 3600))
        case ["chance", percent]:
            field.chance = _number(percent, 100) / 100
            for tag in field.tags:
                tag.chance = field.chance
        case ["temperature", degrees]:
            device.temperature_c = max(-127, min(int(degrees), 127))
        case ["antenna", "off" | "on" as state, *number] if len(number) <= 1:
            missing = device.missing_antennas
            (missing.add if state == "off" else missing.discard)(int(number[0]) if number else 1)
        case ["hang" | "resume" as what]:
            device.hung = what == "hang"
        case ["reboot"]:
            device.reboot()
        case ["powercycle"]:
            device.power_cycle()
        case _:
            _set_fault(device, words)


def _set_fault(device: Device, words: list[str]) -> None:
    faults = device.faults
    match words:
        case ["loss", percent]:
            faults.noise(_number(percent, 100) / 100)
        case ["supply", power]:
            faults.resets_above = _number(power, 150)
        case ["clamp", least, most]:
            faults.power_range = (_number(least, _number(most, 150)), float(most))
        case ["refuse", code]:
            if len(digits := clean_hex(code)) != 2:
                raise ValueError("a command's code has two hex digits")
            faults.refused.add(int(digits, 16))
        case ["deaf", "radio"]:
            faults.radio_deaf = True
        case ["deaf", "commands"]:
            faults.deaf_while_reading = True
        case ["oddtag"]:
            faults.odd_tag = True
        case ["mend"]:
            device.mend()
        case _:
            raise Unknown("there is no such command")


def _tell_bridge(bridge: Bridge, words: list[str]) -> None:
    match words:
        case ["pack", seconds]:
            bridge.pack_s = _number(seconds, 60)
        case ["stall", seconds]:
            bridge.stall(_number(seconds, 600))
        case ["hang"]:
            bridge.hang()
        case ["backlog", size]:
            bridge.backlog_bytes = int(_number(size, 65536))
        case ["telnet" | "raw" as mode]:
            bridge.telnet = mode == "telnet"
        case _:
            raise Unknown("there is no such command")


def _number(text: str, most: float) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number <= most:
        raise ValueError(f"{text!r} must be a number from 0 to {most:g}")
    return number


def whole_epc(text: str) -> str:
    epc = clean_hex(text)
    if len(epc) % 4 or not 4 <= len(epc) <= 124:
        raise ValueError("an EPC has 4 to 124 hex digits, in fours")
    return epc
