"""A whole site for an end-to-end test: simulated readers, the daemon, Mosquitto and a watcher."""

import contextlib
import itertools
import typing

from agent.model.commands import Permission
from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.support.broker import Mosquitto, Watcher
from tests.support.program import Daemon, to_toml
from tests.support.uplink import Uplink
from tests.support.waiting import until

EPC = "E28011700000020F11223344"
OTHER = "E28011700000020F55667788"
THIRD = "E28011700000020F99AABBCC"
EVERYTHING = list(typing.get_args(Permission))


def merged(table, changes):
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(table.get(key), dict)
        table = {**table, key: merged(table[key], value) if nested else value}
    return table


class Site:
    """Readers are called "door" unless named. `config` is the file, as a dictionary."""

    def __init__(self, folder):
        self.folder = folder
        self.cleanup = contextlib.ExitStack()
        self.broker = Mosquitto(folder / "broker").start()
        self.cleanup.callback(self.broker.stop)
        self.watcher = self.watch()
        self.wires = {}
        self.daemon = None
        self.launched = []
        self.config = {
            "gateway": "dock",
            "state_dir": folder / "state",
            "heartbeat_s": 0.3,
            "mqtt": {"url": self.broker.url},
            "readers": {},
        }
        self._ids = itertools.count(1)

    def watch(self, topic="#"):
        watcher = Watcher(self.broker.port, topic)
        self.cleanup.callback(watcher.close)
        return watcher

    def uplink(self):
        """Puts a relay between daemon and broker."""
        uplink = Uplink(self.broker.port)
        self.cleanup.callback(uplink.close)
        self.configure(mqtt={"url": uplink.url})
        return uplink

    def reader(self, *quirks, family="ucm60x", name="door", device=None, **table):
        """Adds a simulated reader on a line of its own, and returns it."""
        device = device or DEVICES[family](Field(seed=len(self.wires)), quirks)
        wire = self.wire(name, [device])
        table = merged(
            {"port": wire.port, "protocol": family, "tags": {"depart_after_s": 0.5}}, table
        )
        self.configure(readers={name: table})
        return device

    def wire(self, name, devices, **options):
        link = None if "tcp_port" in options else self.folder / f"tty-{name}"
        self.wires[name] = self.cleanup.enter_context(Wire(devices, link, **options))
        return self.wires[name]

    def configure(self, **changes):
        self.config = merged(self.config, changes)
        self.config_file.write_text(to_toml(self.config))

    @property
    def config_file(self):
        return self.folder / "config.toml"

    def start(self, wait=True, env=None, **changes):
        """Starts the daemon, and waits until this run has all its readers online."""
        self.configure(**changes)
        earlier = {beat["instance"] for beat in self.published("heartbeat")}
        self.daemon = self.launch(Daemon(self.config_file, env))

        def ready():
            assert self.daemon.process.poll() is None, self.daemon.log
            beat = self.latest("heartbeat")
            fresh = beat and beat["instance"] not in earlier
            return fresh and all(reader["online"] for reader in beat["readers"].values())

        if wait:
            until(ready, "the readers to be online")
        return self.daemon

    def launch(self, daemon):
        daemon.start()
        self.cleanup.callback(daemon.kill)
        self.launched.append(daemon)
        return daemon

    def reboot(self, name="door"):
        with self.wires[name].lock:
            self.wires[name].devices[0].reboot()

    def swap(self, one, other):
        """Two readers change ports."""
        self.wires[one].swap(self.wires[other])

    def topic(self, leaf):
        return f"uhf2mqtt/{self.config['gateway']}/{leaf}"

    def texts(self, leaf):
        return [message.payload.decode() for message in self.watcher.on(self.topic(leaf))]

    def published(self, leaf, **fields):
        """The JSON messages on a topic that have these fields, without redeliveries."""
        bodies = [m.json for m in self.watcher.on(self.topic(leaf)) if m.payload]
        if bodies and "seq" in bodies[0]:
            bodies = list({body["id"]: body for body in bodies}.values())
        return [body for body in bodies if fields.items() <= body.items()]

    def latest(self, leaf):
        messages = self.watcher.on(self.topic(leaf))
        return messages[-1].json if messages else None

    def wait(self, leaf, times=1, **fields):
        """Waits until that many such messages have come, and returns the last of them."""
        return until(lambda: self.published(leaf, **fields)[times - 1 :], f"{leaf} {fields}")[0]

    def wait_status(self, leaf, text):
        until(lambda: self.texts(leaf)[-1:] == [text], f"{leaf} to be {text}")

    def wait_state(self, condition, name="door"):
        return until(lambda: (s := self.latest(f"{name}/state")) and condition(s) and s, "a state")

    def wait_health(self, condition):
        return until(lambda: (b := self.latest("heartbeat")) and condition(b) and b, "a heartbeat")

    def let_pass(self, seconds):
        """Waits for as many heartbeats as that takes, where a test shows that nothing happens."""
        beats = round(seconds / self.config["heartbeat_s"]) + 1
        self.wait("heartbeat", len(self.published("heartbeat")) + beats)

    def story(self, name="door", epc=EPC):
        return [event["event"] for event in self.published(f"{name}/tag", epc=epc)]

    def post(self, command, name="door", /, **arguments):
        """Sends a command, and returns its id."""
        body = {"id": f"t{next(self._ids)}", "command": command, **arguments}
        self.watcher.publish(self.topic(f"{name}/command"), body)
        return body["id"]

    def ask(self, command, name="door", /, **arguments):
        """Sends a command, and returns the response."""
        leaf = f"{name}/response"
        before = len(self.published(leaf, id=arguments.get("id")))
        return self.wait(leaf, before + 1, id=self.post(command, name, **arguments))

    def do(self, command, name="door", /, **arguments):
        """Sends a command that must succeed, and returns its result."""
        answer = self.ask(command, name, **arguments)
        assert answer["ok"], answer
        return answer["result"]

    def fail(self, command, name="door", /, **arguments):
        """Sends a command that must fail, and returns its error."""
        answer = self.ask(command, name, **arguments)
        assert not answer["ok"], answer
        return answer["error"]
