"""Whether a unit is polled or reads by itself, and what it then reports. It is all in flash."""

from typing import NamedTuple

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown

POLLED = 'work_mode = "polled" with save = true'
NAMES_18 = ("work_mode", "trigger_level", "output", "output_id", "buzzer", "repeat_filter")

_MODES = ("polled", "timed", "triggered", "triggered")
_6B, _SERIAL, _SILENT, _SYRIS = 0x01, 0x02, 0x04, 0x10
_EPC_BANK, _ALL_EPCS, _ONE_EPC = 1, 4, 5
_OUTPUTS = {0: "wiegand", _SYRIS: "wiegand", _SERIAL: "rs232"}


class Flaw(NamedTuple):
    message: str
    blind: bool = True
    """Whether no report can be taken for an EPC."""


def settings_18(mode: bytes) -> Values:
    """From the six bytes that command 35 takes."""
    how, flags, what, _first, _words, repeat_s = mode
    whole = what in (_ALL_EPCS, _ONE_EPC) and not flags & _6B
    output = flags & (_SERIAL | _SYRIS)
    return {
        "work_mode": _MODES[how & 3],
        "trigger_level": "high" if how & 3 == 3 else "low",
        "output": _OUTPUTS.get(output) or unknown.value(bytes([output])),
        "output_id": "epc" if whole else unknown.value(bytes([flags & _6B]) + mode[2:5]),
        "buzzer": not flags & _SILENT,
        "repeat_filter": bool(repeat_s),
    }


def check_18(wanted: Values, current: Values) -> Values:
    if wanted.get("output_id", "epc") != "epc":
        raise Failure("unsupported", 'must be "epc" on this reader', setting="output_id")
    if wanted.get("trigger_level") == "high" and current.get("work_mode") != "triggered":
        raise Failure("invalid", 'needs work_mode = "triggered"', setting="trigger_level")
    return wanted | ({"output": "rs232"} if wanted.get("output") == "rs485" else {})  # One bit.


def changed_18(mode: bytes, wanted: Values) -> bytes:
    """What is not wanted otherwise stays bit for bit."""
    how, flags, what, first, words, repeat_s = mode
    old = settings_18(mode)
    new = old | wanted
    if new["work_mode"] != old["work_mode"] or new["trigger_level"] != old["trigger_level"]:
        how = _MODES.index(new["work_mode"])
        how += how == 2 and new["trigger_level"] == "high"
    if new["output"] != old["output"]:
        bits = unknown.data(new["output"]) or bytes([_SERIAL * (new["output"] != "wiegand")])
        flags = flags & ~(_SERIAL | _SYRIS) | bits[0]
    if new["output_id"] != old["output_id"]:
        kind, what, first, words = unknown.data(new["output_id"]) or (0, _ALL_EPCS, first, words)
        flags = flags & ~_6B | kind
    flags = flags & ~_SILENT | _SILENT * (not new["buzzer"])
    repeat_s = (repeat_s or 1) * new["repeat_filter"]
    return bytes([how, flags, what, first, words or 1, repeat_s])


def flaw_18(mode: bytes) -> Flaw | None:
    values, faults, cures = settings_18(mode), [], []
    if values["output"] != "rs232":
        where = "Wiegand" if values["output"] == "wiegand" else "a Syris controller"
        faults.append(f"go to {where}")
        cures.append('output = "rs232"')
    if values["output_id"] != "epc":
        faults.append("are not whole EPCs")
        cures.append('output_id = "epc"')
    if not faults:
        return None
    cure = f"Set {' and '.join(cures)}, or {POLLED}"
    if len(faults) == 1 and values["output_id"] == unknown.value(bytes([0, _EPC_BANK, 2, 6])):
        return Flaw(f"The reader's reports are whole EPCs only for tags of 96 bits. {cure}", False)
    return Flaw(f"The reader reads by itself, and its reports {' and '.join(faults)}. {cure}")


def settings_288(mode: bytes) -> Values:
    """From the answer to 77."""
    return {"work_mode": unknown.meaning(_MODES[:3], mode[0])}


def changed_288(wanted: Values) -> bytes:
    return bytes([unknown.code(_MODES, wanted["work_mode"])])


def flaw_288(mode: bytes) -> Flaw | None:
    if mode[1] or any(mode[43:44]):  # It looks for 6B tags, or reports some words of the TID.
        return Flaw(f"The reader reads by itself, and its reports are not whole EPCs. Set {POLLED}")
    return None
