"""Typed commands that move tags and cause faults."""

from agent.model.values import clean_hex
from agent.simulator.wire import Wire

HELP = """\
add EPC [ANTENNA [DBM]]   put a tag in the field, or move it
remove EPC                take it away
temperature C             the reader's temperature; a ucm60x sends 0xE1 from 80 up
antenna off|on [NUMBER]   disconnect an antenna, or connect it again
hang | resume             stop answering, and go on again
reboot                    restart without a word
unplug | plug             take the port away, and bring it back
noise [BYTES]             send random bytes
inject HEX                send these bytes
status                    tags, flash writes and boots"""


def obey(wire: Wire, line: str) -> str:
    """Carries out one command for every reader on the wire, and returns what to print."""
    try:
        with wire.lock:
            return _obey(wire, line.lower().split()) or "ok"
    except ValueError as error:
        return f"Cannot do that: {error}"


def _obey(wire: Wire, words: list[str]) -> str | None:
    match words:
        case ["unplug"]:
            wire.unplug()
        case ["plug"]:
            wire.plug()
        case ["noise", *size] if len(size) <= 1:
            wire.noise(min(int(size[0]), 4096) if size else 64)
        case ["inject", *digits]:
            wire.inject(bytes.fromhex(clean_hex(" ".join(digits))))
        case ["status"]:
            return "\n".join(
                f"tags {len(device.field.tags)}, flash writes {device.flash_writes}, "
                f"boots {device.boots}, radio {'on' if device.transmitting else 'off'}"
                for device in wire.devices
            )
        case _:
            return _obey_each(wire, words)
    return None


def _obey_each(wire: Wire, words: list[str]) -> str | None:
    for device in wire.devices:
        match words:
            case ["add", epc, *where] if len(where) <= 2:
                epc = whole_epc(epc)
                antenna = int(where[0]) if where else 1
                dbm = int(where[1]) if where[1:] else -60
                if not (1 <= antenna <= 8 and -90 <= dbm <= 0):
                    raise ValueError("the antenna is 1 to 8, and the signal -90 to 0")
                device.field.remove(epc)
                device.field.add(epc, antenna, dbm)
            case ["remove", epc]:
                device.field.remove(whole_epc(epc))
            case ["temperature", degrees]:
                device.temperature_c = max(-127, min(int(degrees), 127))
            case ["antenna", "off" | "on" as state, *number] if len(number) <= 1:
                missing = device.missing_antennas
                (missing.add if state == "off" else missing.discard)(
                    int(number[0]) if number else 1
                )
            case ["hang" | "resume" as what]:
                device.hung = what == "hang"
            case ["reboot"]:
                device.reboot()
            case _:
                return HELP
    return None


def whole_epc(text: str) -> str:
    epc = clean_hex(text)
    if len(epc) % 4 or not 4 <= len(epc) <= 124:
        raise ValueError("an EPC has 4 to 124 hex digits, in fours")
    return epc
