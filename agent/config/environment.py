"""Configuration from variables such as `UHF2MQTT_READERS__DOOR__PORT`."""

import contextlib
import json
import os
import re
from collections.abc import Mapping
from typing import Any

from agent.config.models import Config

PREFIX = "UHF2MQTT_"
_NEVER_JSON = ("password", "username", "client_id", "url")
# As NAME=value. A misspelt key has the same name as some of these, so the value counts too.
_OF_A_SERVICE = re.compile(
    r""".*[^_]_(
        service_host=.+
        | service_port(_\w+)?=\d+
        | port=(tcp|udp|sctp)://.+
        | port_\d+_(tcp|udp|sctp)(_[a-z_]+)?=.+
        | name=/[^/]+/[^/]+
    )""",
    re.VERBOSE,
)


def read_environment() -> dict[str, Any]:
    """A table like the file's. Unknown keys are kept, so that they are reported as mistakes."""
    if not any(name.upper().startswith(PREFIX) for name in os.environ):
        return {}
    from pydantic_settings import BaseSettings, EnvSettingsSource  # It takes 3 MB.

    source = EnvSettingsSource(BaseSettings, case_sensitive=False, env_ignore_empty=True)
    ours = {k: v for k, v in source.env_vars.items() if k.startswith(PREFIX.lower()) and v}
    table: dict[str, Any] = {}
    for name in sorted(ours.keys() - _set_for_services(ours)):
        text = ours[name]
        *parents, key = _path(name)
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


def _path(name: str) -> list[str]:
    return name.removeprefix(PREFIX.lower()).split("__")


def _set_for_services(variables: Mapping[str, str]) -> set[str]:
    """What Kubernetes and Docker's links set for a service whose name begins like ours."""
    unknown = [name for name in variables if _path(name)[0] not in Config.model_fields]
    found = {name for name in unknown if _OF_A_SERVICE.fullmatch(f"{name}={variables[name]}")}
    # A link, which has a NAME, also hands on the other container's variables.
    copies = tuple(f"{name.removesuffix('name')}env_" for name in found if name.endswith("_name"))
    return found | {name for name in unknown if name.startswith(copies)}
