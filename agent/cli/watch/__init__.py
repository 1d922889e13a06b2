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
    """Show tags, signal, temperature and alarms live. When piped, print JSON lines.

    To aim an antenna, put a tag where it is to be read. Turn the antenna
    until SIGNAL is longest and HISTORY has no dots.

    ANT, dBm  Antenna and signal strength of the latest read.
    SIGNAL    From -90 dBm (empty) to -30 dBm (full). A reader without dBm
              has its own figure and scale. A departed tag stays for 10 s.
    HISTORY   Three samples a second, newest on the right. A dot: not read.
    READS     Reads in this visit.
    AGE       Time since the latest read.

    If there are more tags than lines, the strongest are shown.

    The live signal comes from sending get_tags three times a second, to at
    most 8 readers. That does not pause them, but an answer can be 24 kB. It
    needs "read" in the gateway's allow list, and a broker login that may
    write <reader>/command and read <reader>/response. Otherwise watch says
    why, shows only events, and tries again within 30 s.

    When piped, it sends nothing. A line is a status, heartbeat, state, tag,
    alarm or zone message, with "topic" added, and "retained" if it was. A
    status is under "status", and other payloads that are no JSON under "text".

    It exits 1 only if the first connection fails. Later it reconnects, and
    misses what was published meanwhile; record does not.

    Where the broker has an ACL, give an operator's login with --config. With
    --broker alone, the login in /etc/uhf2mqtt/config.toml is not used.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        selection = Selection(pattern)
        mqtt = broker_config(config, broker, base_topic)
        display = displays.choose(selection, mqtt, as_json)
        with Following(mqtt, display) as following, display.shown():
            following.run()
