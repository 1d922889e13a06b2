"""Well-formed input for the fuzzer to start from."""

import json

from agent.model.commands import COMMANDS
from agent.model.options import Wanted
from agent.model.settings import ReaderSettings
from tests.support.frames import captured, field_frames, manual_frames

_VALUES = {
    "epc": "E2801170", "new_epc": "1234", "bank": "user", "offset": 1, "data": "ABCD",
    "password": "12345678", "key": "0" * 32, "sha256": "0" * 64, "area": "epc", "pin": 1,
    "value": True, "duration_s": 1.5, "baud": 9600, "address": 1, "frame": "A0", "on": True,
}  # fmt: skip
_TABLES = {
    "select": {"mask": "E28", "length_bits": 9},
    "frequencies": {"start_khz": 900_000, "count": 2},
    "duty_cycle": {"on_ms": 10, "off_ms": 10},
    "power_dbm": [1, 2.5],
    "region": "ETSI",
}


def seeds(subject):
    if subject != "requests":
        frames = manual_frames(subject, "from_reader") + manual_frames(subject, "to_reader")
        frames += [row["hex"] for row in captured(subject)]
        return [b"\7" + bytes.fromhex(frame) * 2 for frame in frames + field_frames(subject)]
    commands = [
        {
            "id": name,
            "command": name,
            **{k: v for k, v in _VALUES.items() if k in spec.arguments.model_fields},
        }
        for name, spec in COMMANDS.items()
    ]
    configs = [{"settings": {name: _TABLES.get(name, 1)}} for name in ReaderSettings.model_fields]
    configs += [{key: value} for key, value in Wanted().model_dump(exclude={"settings"}).items()]
    return [
        mark + json.dumps(body).encode()
        for mark, bodies in ((b"-", commands), (b"c", configs))
        for body in bodies
    ]
