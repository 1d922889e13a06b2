"""The daemon's configuration, from the app's options, the Supervisor and the user's file."""

import json
import os
import tomllib
from pathlib import Path

import structlog

from agent.config.files import exists, read_text
from agent.config.load import Table, load
from agent.config.models import Config
from agent.config.names import NamesFile
from agent.model.commands import DEFAULT_PERMISSIONS
from agent.model.errors import ConfigError

log = structlog.get_logger()

FILE = "uhf2mqtt.toml"
UNCHANGED = "unchanged"
_GATEWAY = "rfid"
"""A new name makes new devices. So it follows neither the host name nor an example in the file."""

_DEFAULTS: Table = {
    "allow": [*DEFAULT_PERMISSIONS, "name"],
    "homeassistant": {"enabled": True},
    "log": {"format": "console"},
}


class Configuration:
    """The file wins over the defaults above, but not over the options, `web` and `state_dir`."""

    def __init__(self, data: Path, config_folder: Path, web: Table) -> None:
        self._data = data
        self._file = config_folder / FILE
        self._web = web
        self._gateway, self._port, self.region = _options(data / "options.json")
        self.names = NamesFile()
        if not exists(self._file):  # The guides say config.toml, and Windows adds .txt.
            for other in sorted(config_folder.glob("[!.]*.[tT][oO][mM][lL]*")):
                log.warning("this file is not read", file=other.name, advice=f"Name it {FILE}.")

    @property
    def has_own_broker(self) -> bool:
        return "url" in _table(self._written(), "mqtt")

    def load(self, broker: Table | None) -> Config:
        """Raises `ConfigError`."""
        written = self._written()
        region = {} if self.region == UNCHANGED else {"settings": {"region": self.region}}
        readers = dict.fromkeys(_table(written, "readers"), region)
        first = next(iter(readers), "door")  # So that an example from a guide fits as it is.
        extra = {
            **_not_in(written, _DEFAULTS),
            "gateway": self._gateway,
            "state_dir": self._data / "state",
            "readers": readers | {first: {"port": self._port, **region}},
            "web": {"enabled": True, "password": None, "password_file": None, **self._web},
            "mqtt": {**broker, "password_file": None} if broker else {},
        }
        file = self._file if exists(self._file) else Path(os.devnull)
        try:
            return load(file, _fitting(written, extra), names_file=self.names)
        except ConfigError as error:
            raise type(error)(str(error).replace(os.devnull, "The app's options")) from None

    def _written(self) -> Table:
        """Empty if the file has a mistake, which `load` then names."""
        try:
            return tomllib.loads(read_text(self._file))
        except (ConfigError, ValueError, RecursionError):
            return {}


def _options(file: Path) -> tuple[str, str, str]:
    try:
        options = json.loads(read_text(file))
    except ValueError:
        options = None
    match options:
        case {"port": str(port), "region": str(region)}:
            return options.get("gateway") or _GATEWAY, port, region
    raise ConfigError(f"{file}: choose a serial port and a region on the app's Configuration tab.")


def _table(written: Table, key: str) -> Table:
    return table if isinstance(table := written.get(key), dict) else {}


def _fitting(written: Table, extra: Table) -> Table:
    """Without the tables for which the file has something else, as they would hide that mistake."""
    return {
        key: _fitting(_table(written, key), value) if isinstance(value, dict) else value
        for key, value in extra.items()
        if not isinstance(value, dict) or isinstance(written.get(key, {}), dict)
    }


def _not_in(written: Table, defaults: Table) -> Table:
    return {
        key: _not_in(_table(written, key), value) if isinstance(value, dict) else value
        for key, value in defaults.items()
        if key not in written or isinstance(value, dict)
    }
