"""`uhf2mqtt run`."""

import signal

import typer

from agent.cli.options import ConfigFile


def command(config: ConfigFile = None) -> None:
    """Run the daemon."""
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    from agent.daemon import Daemon
    from agent.service import logs
    from agent.settings.load import load

    logs.set_up()
    loaded = load(config)
    logs.set_up(loaded.log)
    raise typer.Exit(Daemon(loaded, lambda: load(config)).run())


def _leave(_number: int, _frame: object) -> None:
    raise SystemExit(0)
