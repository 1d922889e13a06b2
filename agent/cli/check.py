"""`uhf2mqtt check`."""

import json

from agent.cli.options import ConfigFile
from agent.config.load import load
from agent.service import logs

_MASK = "********"


def command(config: ConfigFile = None) -> None:
    """Validate the configuration, and print it as JSON with secrets masked."""
    logs.set_up()
    loaded = load(config)
    table = loaded.model_dump(mode="json", exclude_none=True, warnings=False)
    username, password = loaded.mqtt.login
    table["mqtt"]["url"] = str(loaded.mqtt.address)
    table["mqtt"]["fallback_urls"] = [str(other.address) for other in loaded.mqtt.brokers[1:]]
    if username:
        table["mqtt"]["username"] = _MASK if loaded.mqtt.address.hidden else username
    if password:
        table["mqtt"]["password"] = _MASK
    print(json.dumps(table, indent=2))
