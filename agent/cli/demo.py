"""`uhf2mqtt demo`."""

import contextlib
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.options import BrokerUrl
from agent.cli.remote import Remote
from agent.daemon import Daemon
from agent.model.errors import ConfigError, Failure
from agent.service import logs
from agent.settings.config import Config, LogConfig
from agent.settings.load import load
from agent.simulator.registry import DEVICES
from agent.simulator.traffic import Traffic
from agent.simulator.wire import Wire


def command(
    port: Annotated[
        str | None, typer.Option(help="A real reader, in place of the simulated one.")
    ] = None,
    broker: BrokerUrl = None,
) -> None:
    """Run the daemon with a simulated reader and an embedded broker, and show what it publishes."""
    logs.set_up(LogConfig(level="error"))
    with contextlib.ExitStack() as stack:
        reader: dict[str, Any] = {"port": port, "tags": {"depart_after_s": 2}}
        if port is None:
            reader |= {"port": _simulate(stack), "temperature": {"poll_s": 2, "quiet_s": 3}}
        table = {
            "gateway": "demo",
            "state_dir": stack.enter_context(tempfile.TemporaryDirectory(prefix="uhf2mqtt-")),
            "heartbeat_s": 5,
            "mqtt": {"url": broker} if broker else stack.enter_context(_embedded_broker()),
            "readers": {"door": reader},
            "names": {} if port else {"E28011700000020F11223344": "Bicycle"},
        }
        config = load(Path(os.devnull), table)
        remote = stack.enter_context(Remote(config.mqtt))
        print(
            f"Broker: {config.mqtt.address}, topics {config.mqtt.base_topic}/demo/#",
            file=sys.stderr,
        )
        print(f"Reader: {port or 'simulated'}. Ctrl-C ends the demo.", file=sys.stderr)
        raise typer.Exit(_run(config, remote))


def _run(config: Config, remote: Remote) -> int:
    daemon = Daemon(config, lambda: config)
    done = threading.Event()
    remote.subscribe("demo/#")

    def show() -> None:
        try:
            while not done.is_set():
                if message := remote.receive(0.2):
                    print(message.topic, message.payload.decode(), flush=True)
        except (Failure, BrokenPipeError):
            daemon.stop()

    viewer = threading.Thread(target=show, daemon=True)
    viewer.start()
    status = daemon.run()
    done.set()
    viewer.join(2)
    return status


def _simulate(stack: contextlib.ExitStack) -> str:
    device = next(iter(DEVICES.values()))()
    wire = Wire([device])
    wire.on_tick.append(Traffic(device, tags=5, heat=True))
    return stack.enter_context(wire).port


@contextlib.contextmanager
def _embedded_broker() -> Iterator[dict[str, str]]:
    try:
        import iotcore
    except ImportError:
        raise ConfigError(
            "The embedded broker is not installed. Install 'uhf2mqtt[demo]', or give --broker URL."
        ) from None
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with iotcore.Broker(listen="127.0.0.1", port=port):
        yield {"url": f"mqtt://127.0.0.1:{port}", "version": "3.1.1"}
