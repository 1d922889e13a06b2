"""`uhf2mqtt run`."""

import functools
import importlib
import signal
import sys
import types

import typer

from agent.cli.options import ConfigFile


def command(config: ConfigFile = None) -> None:
    """Run the daemon."""
    # Loading takes seconds on a small Pi, and a signal may come before the daemon can take it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    _import_structlog_lean()
    from agent.config.load import load
    from agent.config.names import NamesFile
    from agent.daemon import Daemon
    from agent.service import logs

    logs.set_up()
    read_config = functools.partial(load, config, names_file=NamesFile())
    loaded = read_config()
    logs.set_up(loaded.log)
    raise typer.Exit(Daemon(loaded, read_config).run())


def _import_structlog_lean() -> None:
    """It loads Rich and asyncio, for tracebacks and methods that we never use. That takes 7 MB."""
    stand_ins = {"rich": None, "asyncio": types.ModuleType("asyncio")}
    absent = stand_ins.keys() - sys.modules.keys()
    sys.modules.update({name: stand_ins[name] for name in absent})  # type: ignore[misc]
    importlib.import_module("structlog")
    for name in absent:
        del sys.modules[name]


def _leave(_number: int, _frame: object) -> None:
    raise SystemExit(0)
