"""Which changes to the configuration take effect at a reload, and which need a restart."""

from typing import Any

from agent.config.models import Config, ReaderConfig
from agent.model.options import Wanted

_GATEWAY_KEYS = (
    "heartbeat_s", "allow", "firmware_dir", "names_file", "names_encoding", "names", "zones",
    "zone_margin_db", "rules", "log",
)  # fmt: skip
_READER_KEYS = (*Wanted.model_fields, "max_power_dbm", "max_flash_writes_per_day")


def split(running: Config, loaded: Config) -> tuple[Config, list[str]]:
    """The configuration to go on with, and the keys whose change has to wait."""
    waiting = _differing(running, loaded, (*_GATEWAY_KEYS, "readers"), "")
    readers = dict(running.readers)
    for name in sorted(running.readers.keys() | loaded.readers.keys()):
        if name in running.readers and name in loaded.readers:
            old, new = running.readers[name], loaded.readers[name]
            waiting += _differing(old, new, _READER_KEYS, f"readers.{name}.")
            readers[name] = old.model_copy(update=_values(new, _READER_KEYS))
        else:
            waiting.append(f"readers.{name}")
    update = {**_values(loaded, _GATEWAY_KEYS), "readers": readers}
    if loaded.readers.keys() - readers.keys():  # These may name a reader that is not running yet.
        for key in ("zones", "rules"):
            if update[key] != getattr(running, key):
                update[key] = getattr(running, key)
                waiting.append(key)
    return running.model_copy(update=update), waiting


def _values(model: Config | ReaderConfig, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(model, key) for key in keys}


def _differing(
    old: Config | ReaderConfig, new: Config | ReaderConfig, live: tuple[str, ...], prefix: str
) -> list[str]:
    return [prefix + key for key, value in new if key not in live and getattr(old, key) != value]
