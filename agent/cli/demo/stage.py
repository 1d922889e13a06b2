"""The demo's parts in one process: reader, daemon and view, with the broker as its child."""

import contextlib
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agent.cli.remote.selection import Selection
from agent.cli.watch import displays
from agent.cli.watch.following import Following
from agent.config.environment import PREFIX
from agent.config.load import load
from agent.config.models import Config, LogConfig
from agent.daemon import Daemon
from agent.model.commands import DEFAULT_PERMISSIONS
from agent.model.errors import ConfigError, Failure
from agent.service import logs
from agent.simulator.registry import DEVICES
from agent.simulator.traffic import Traffic
from agent.simulator.wire import Wire

_GATEWAY, _READER = "demo", "door"
_NAMES = {
    "E28011700000020F11223344": "Bicycle",
    "E28011700000020F11223346": "Toolbox",
    "3074257BF7194E4000001A85": "Pallet 7",
}
_LOG = LogConfig(level="error")
_OPTIONS = {"mqtt.url": "--broker", f"readers.{_READER}.port": "--port"}
_MAX_PAYLOAD_BYTES = 8 * 1024 * 1024  # The embedded broker's own 20 kB is about 80 listed tags.


def run(port: str | None, broker: str | None, as_json: bool) -> int:
    """Until a signal. Returns the exit status."""
    logs.set_up(_LOG)
    with contextlib.ExitStack() as stack:
        mqtt = {"url": broker} if broker else _start_broker(stack)
        reader: dict[str, Any] = {"port": port, "tags": {"depart_after_s": 2}}
        if port is None:
            reader |= {"port": _simulate(stack), "temperature": {"poll_s": 2, "quiet_s": 3}}
        config = _configuration(
            gateway=_GATEWAY,
            state_dir=stack.enter_context(tempfile.TemporaryDirectory(prefix="uhf2mqtt-")),
            heartbeat_s=5,
            log=_LOG,
            mqtt=mqtt,
            readers={_READER: reader},
            names=_NAMES if port is None else {},
            allow=[*DEFAULT_PERMISSIONS, "name", *["write"] * (port is None)],
            web={"enabled": True, "port": _spare_port()},
        )
        display = displays.choose(Selection(_GATEWAY), config.mqtt, as_json, config.web.url)
        following = stack.enter_context(Following(config.mqtt, display))
        print(
            f"Broker: {config.mqtt.address}, topics {config.mqtt.base_topic}/{_GATEWAY}/#\n"
            f"Web page: {config.web.url}\n"
            f"Reader: {port or 'simulated'}. Ctrl-C ends the demo.",
            file=sys.stderr,
        )
        with display.shown():
            return _run_daemon(config, following)


def _configuration(**table: object) -> Config:
    """From `table` alone: a gateway that is installed on this machine has no say."""
    for name in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        del os.environ[name]
    try:
        return load(Path(os.devnull), table)
    except ConfigError as error:
        message = str(error).replace(f"{os.devnull}: ", "")
        for key, option in _OPTIONS.items():
            message = message.replace(key, option)
        raise ConfigError(message) from None


def _run_daemon(config: Config, following: Following) -> int:
    errors: list[Exception] = []

    def hang_up() -> Config:
        """To the daemon SIGHUP means reload. Here it means that the terminal is gone."""
        daemon.stop()
        return config

    def show() -> None:
        try:
            following.run()
        except BrokenPipeError:
            pass
        except Exception as error:
            errors.append(error)
        daemon.stop()

    daemon = Daemon(config, hang_up)
    viewer = threading.Thread(target=show, daemon=True)
    viewer.start()
    try:
        status = daemon.run()
    finally:
        following.stop()
        viewer.join(1.5)
    if errors:
        raise errors[0]
    return status


def _simulate(stack: contextlib.ExitStack) -> str:
    device = DEVICES["ucm60x"]()
    wire = Wire([device])
    wire.on_tick.append(Traffic(device, tags=5, heat=True))
    return stack.enter_context(wire).port


def _spare_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return int(spare.getsockname()[1])


def _start_broker(stack: contextlib.ExitStack) -> dict[str, str]:
    try:
        import iotcore
    except ImportError:
        raise ConfigError(
            "The embedded broker is not installed, as it has no wheel for some machines. Use "
            "another:\n    sudo apt install mosquitto\n    uhf2mqtt demo --broker mqtt://localhost"
        ) from None
    try:
        port = _spare_port()
        broker = iotcore.Broker(listen="127.0.0.1", port=port, max_payload_size=_MAX_PAYLOAD_BYTES)
        with _terminal_signals_blocked():
            stack.enter_context(broker)
    except (OSError, RuntimeError) as error:
        message = f"The embedded broker did not start: {error}. Give --broker URL."
        raise Failure("offline", message) from None
    return {"url": f"mqtt://127.0.0.1:{port}", "version": "3.1.1"}


@contextlib.contextmanager
def _terminal_signals_blocked() -> Iterator[None]:
    """A child started meanwhile keeps the mask, so Ctrl-C cannot end it before the daemon."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
