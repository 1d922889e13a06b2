"""A copy of the names file's names in the state folder, for a start that finds the file blank."""

import os
from contextlib import suppress
from pathlib import Path

import orjson

from agent.config.names.cells import parse_epc, parse_name

_FILE = "names-file.json"


def recall(folder: Path, path: Path) -> dict[str, str]:
    """No names if the copy is missing, damaged or of another file."""
    try:
        names = orjson.loads((folder / _FILE).read_bytes())[path.as_uri()]
        return {parse_epc(epc): parse_name(name) for epc, name in names.items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def keep(folder: Path, names: dict[Path, dict[str, str]]) -> None:
    """Writes only a change. A failing disk is no reason to stop, and the store reports it."""
    file, new = folder / _FILE, folder / f"{_FILE}.new"
    data = orjson.dumps({path.as_uri(): each for path, each in names.items()})
    with suppress(OSError):
        if not any(names.values()):
            file.unlink(missing_ok=True)
        elif not file.exists() or file.read_bytes() != data:
            with new.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            new.replace(file)
