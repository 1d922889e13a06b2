"""Configuration from variables such as `UHF2MQTT_READERS__DOOR__PORT`."""

import contextlib
import json
import os
from typing import Any

PREFIX = "UHF2MQTT_"
_NEVER_JSON = ("password", "username", "client_id", "url")


def read_environment() -> dict[str, Any]:
    """A table like the file's. Unknown keys are kept, so that they are reported as mistakes."""
    if not any(name.upper().startswith(PREFIX) for name in os.environ):
        return {}
    from pydantic_settings import BaseSettings, EnvSettingsSource  # It takes 3 MB.

    source = EnvSettingsSource(BaseSettings, case_sensitive=False, env_ignore_empty=True)
    table: dict[str, Any] = {}
    for name, text in sorted(source.env_vars.items()):
        if not name.startswith(PREFIX.lower()) or text is None:
            continue
        *parents, key = name.removeprefix(PREFIX.lower()).split("__")
        inner = table
        for parent in parents:
            if not isinstance(inner.get(parent), dict):
                inner[parent] = {}
            inner = inner[parent]
        inner[key] = text
        if text.lstrip()[:1] in "[{" and key not in _NEVER_JSON and parents != ["names"]:
            with contextlib.suppress(ValueError, RecursionError):
                inner[key] = json.loads(text)
    return table
