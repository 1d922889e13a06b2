"""`uhf2mqtt watch`."""

import contextlib
import signal

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile, JsonLines
from agent.cli.remote.client import broker_config
from agent.cli.remote.selection import Pattern, Selection
from agent.cli.watch import displays
from agent.cli.watch.following import Following


def command(
    pattern: Pattern = "*",
    as_json: JsonLines = False,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """Show tags, signal, temperature and alarms live. When piped, print JSON lines."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        selection = Selection(pattern)
        mqtt = broker_config(config, broker, base_topic)
        display = displays.choose(selection, mqtt, as_json)
        with Following(mqtt, display) as following, display.shown():
            following.run()
