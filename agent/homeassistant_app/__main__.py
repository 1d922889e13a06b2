"""`python -m agent.homeassistant_app`. The Dockerfile says where things are under a Supervisor."""

import argparse
import json
import os
import signal
import sys
from pathlib import Path

from agent.model.errors import ConfigError, Failure

_FIRST_ANSWER_S = 3.0
_HANDED_OVER = "BROKER_FROM_SUPERVISOR"
"""Carries the login across a restart, so that it is in no file and need not be asked for again."""


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Runs uhf2mqtt as a Home Assistant app.")
    add = parser.add_argument
    add("--supervisor", required=True, metavar="URL", help="The Supervisor's API.")
    add("--ingress-from", required=True, metavar="IP", help="The one address that gets the page.")
    add("--host", required=True, metavar="IP", help="Where the page listens.")
    add("--port", required=True, type=int)
    add("--data", required=True, type=Path, help="Has options.json, and takes the state.")
    add("--config", required=True, type=Path, help="The folder of the user's own files.")
    return parser.parse_args()


def _run(given: argparse.Namespace) -> int:
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from agent.config.models import LogConfig
    from agent.homeassistant_app.configuration import Configuration
    from agent.homeassistant_app.daemon import AppDaemon
    from agent.homeassistant_app.supervisor import BrokerLookup
    from agent.service import logs

    logs.set_up(LogConfig(format="console"))
    web = {"host": given.host, "port": given.port, "trusted_proxy": given.ingress_from}
    configuration = Configuration(given.data, given.config, web)
    lookup = None
    if not configuration.has_own_broker:
        known = json.loads(os.environ.pop(_HANDED_OVER, "null"))
        lookup = BrokerLookup(given.supervisor, os.environ.get("SUPERVISOR_TOKEN", ""), known)
        lookup.start(_FIRST_ANSWER_S)
    daemon = AppDaemon(configuration, lookup)
    status = daemon.run(daemon.has_broker)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if lookup and daemon.wants_restart:  # In place: the Supervisor's watchdog may be off.
        handed_over = {_HANDED_OVER: json.dumps(lookup.broker)}
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | handed_over)
    return status


if __name__ == "__main__":
    try:
        sys.exit(_run(_arguments()))
    except (ConfigError, Failure) as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, ConfigError) else 1)
