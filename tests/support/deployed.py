"""Mosquitto started from the files in deploy/mosquitto, and clients with certificates for it."""

import contextlib
import getpass
import json
import re
import signal
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.simulator.field import Field
from agent.simulator.registry import DEVICES
from agent.simulator.wire import Wire
from tests.support.broker import MOSQUITTO, Message, free_port
from tests.support.outage import Line
from tests.support.program import Daemon, run, to_toml
from tests.support.site import merged
from tests.support.waiting import until

DEPLOY = Path(__file__).parents[2] / "deploy" / "mosquitto"
PASSWORD = "correct horse"


class Authority:
    """Certificates made as an operator makes them, each when it is first asked for."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.ca_file = folder / "ca.crt"
        if not self.ca_file.exists():
            self._make("authority")
            self._make("broker", "127.0.0.1")

    def files(self, name):
        """As the keys of a gateway's [mqtt] table."""
        cert_file, key_file = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        if not cert_file.exists():
            self._make("client", name)
        return {"ca_file": self.ca_file, "cert_file": cert_file, "key_file": key_file}

    def _make(self, *arguments):
        command = [DEPLOY / "certificates.sh", *arguments]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)


class Deployed:
    """Only paths, addresses and ports differ from the files. `centre_port` adds the bridge."""

    def __init__(self, folder, authority, centre_port=None):
        self.folder, self.authority = folder, authority
        self.port, self.operator_port = free_port(), free_port()
        self.url = f"mqtts://127.0.0.1:{self.port}"
        self.process = None
        own = folder / "uhf2mqtt"
        own.mkdir(parents=True)
        (folder / "conf.d").mkdir()
        self.acl = own / "acl"
        self.acl.write_text((DEPLOY / "acl").read_text())
        (own / "ca.crt").symlink_to(authority.ca_file)
        for kind in ("crt", "key"):
            (own / f"broker.{kind}").symlink_to(authority.folder / f"127.0.0.1.{kind}")
        subprocess.run(
            ["mosquitto_passwd", "-c", "-b", own / "passwords", "@operator", PASSWORD], check=True
        )
        ports = {"8883": self.port, "8884": self.operator_port}
        for name in ["uhf2mqtt.conf"] + ["bridge.conf"] * bool(centre_port):
            text = (DEPLOY / name).read_text().replace("/etc/mosquitto", str(folder))
            text = text.replace("centre.example.com:8883", f"127.0.0.1:{centre_port}")
            text = re.sub(
                r"(?m)^listener (.*)", lambda m: f"listener {ports[m[1]]} 127.0.0.1", text
            )
            (folder / "conf.d" / name).write_text(text)
        for user in ("@north-events", "@north-live") if centre_port else ():
            for file in list(authority.files(user).values())[1:]:
                (own / file.name).symlink_to(file)
        # In place of the main file of Debian's package.
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            f"include_dir {folder}/conf.d\n"
        )

    @property
    def log(self):
        return (self.folder / "mosquitto.log").read_text()

    @property
    def operator(self):
        """The [mqtt] table of an operator's configuration."""
        url = f"mqtts://127.0.0.1:{self.operator_port}"
        login = {"username": "@operator", "password": PASSWORD}
        return {"url": url, "ca_file": self.authority.ca_file, **login}

    def gateway(self, name):
        """The [mqtt] table of a gateway's configuration."""
        return {"url": self.url, **self.authority.files(name)}

    def start(self):
        with (self.folder / "mosquitto.log").open("a") as log:
            runs = self.log.count(" running\n")
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        until(lambda: self.log.count(" running\n") > runs or self.process.poll(), "Mosquitto")
        assert self.process.poll() is None, self.log
        return self

    def stop(self, number=signal.SIGTERM):
        if self.process:
            self.process.send_signal(number)
            try:
                self.process.wait(60)
            finally:
                self.process.kill()
        self.process = None

    def restart(self):
        self.stop()
        self.start()

    def tell(self, number, logged):
        """Sends a signal, and waits for the log to show that it was taken."""
        before = self.log.count(logged)
        self.process.send_signal(number)
        until(lambda: self.log.count(logged) > before, logged)


class Refused(Exception):
    pass


class User:
    """A client, from an [mqtt] table. It reconnects, and subscribes again each time."""

    def __init__(self, table, *topics, client_id="", lasting=False):
        self.messages = []
        self.connections = self.subscriptions = 0
        self._topics, self._codes = topics, {}
        self._settled, self._refusal = threading.Event(), None
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id or "-" * lasting, protocol=paho.MQTTv5
        )
        files = (table.get(key) for key in ("ca_file", "cert_file", "key_file"))
        client.tls_set(*(file and str(file) for file in files))
        client.username_pw_set(table.get("username"), table.get("password"))
        client.reconnect_delay_set(0.1, 0.2)
        client.on_connect = self._on_connect
        client.on_disconnect = lambda _c, _u, _flags, code, _p: self._settle(f"hung up: {code}")
        client.on_subscribe = self._on_subscribe
        client.on_publish = lambda _c, _u, mid, code, _p: self._codes.update({mid: code})
        client.on_message = self._keep
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = 3600 * lasting
        port = int(table["url"].rpartition(":")[2])
        try:
            client.connect("127.0.0.1", port, clean_start=not lasting, properties=properties)
        except OSError as error:
            raise Refused(error) from None
        client.loop_start()
        until(self._settled.is_set, "the broker's answer")
        if self._refusal:
            self.close()
            raise Refused(self._refusal)

    def publish(self, topic, payload="x", retain=False):
        """Returns whether the broker allowed it."""
        until(self.client.is_connected, "a connection")
        body = payload if isinstance(payload, str) else json.dumps(payload)
        mid = self.client.publish(topic, body, 1, retain).mid
        until(lambda: mid in self._codes, "an acknowledgement")
        return not self._codes.pop(mid).is_failure

    def flood(self, topic, payloads):
        """Publishes many at once, and waits until the broker has them all."""
        mids = {self.client.publish(topic, payload, 1).mid for payload in payloads}
        until(lambda: mids <= self._codes.keys(), "the acknowledgements")
        assert not any(self._codes.pop(mid).is_failure for mid in mids)

    def on(self, topic):
        pattern = re.compile(re.escape(topic).replace(r"\+", "[^/]*").replace(r"\#", ".*"))
        return [message for message in list(self.messages) if pattern.fullmatch(message.topic)]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def _settle(self, refusal):
        if not self._settled.is_set():
            self._refusal = refusal
            self._settled.set()

    def _on_connect(self, client, _data, _flags, code, _properties):
        self.connections += not code.is_failure
        if code.is_failure or not self._topics:
            self._settle(str(code) if code.is_failure else None)
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, *_):
        self.subscriptions += 1
        self._settle(None)

    def _keep(self, _client, _data, m):
        self.messages.append(Message(m.topic, bytes(m.payload), bool(m.retain), m.qos, None))


class Estate:
    """Starts brokers, clients and gateways under one authority, and ends them with `cleanup`."""

    def __init__(self, folder, authority):
        self.folder, self.authority = folder, authority
        self.cleanup = contextlib.ExitStack()

    def broker(self, name, centre_port=None):
        broker = Deployed(self.folder / name, self.authority, centre_port)
        self.cleanup.callback(broker.stop)
        return broker.start()

    def line(self, broker):
        return self.cleanup.enter_context(contextlib.closing(Line(broker.port)))

    def user(self, table, *topics, **options):
        return self.cleanup.enter_context(contextlib.closing(User(table, *topics, **options)))

    def gateway(self, name, mqtt, **changes):
        """A daemon with a simulated reader, "door". Returns the daemon and the reader's wire."""
        wire = self.cleanup.enter_context(Wire([DEVICES["ucm60x"](Field())]))
        config = {
            "gateway": name,
            "state_dir": self.folder / f"state-{name}",
            "mqtt": mqtt,
            "readers": {"door": {"port": wire.port, "protocol": "ucm60x"}},
        }
        file = self.folder / f"{name}.toml"
        file.write_text(to_toml(merged(config, changes)))
        daemon = Daemon(file).start()
        self.cleanup.callback(daemon.kill)
        return daemon, wire

    def operate(self, broker, *arguments):
        """Runs `uhf2mqtt ARGUMENTS` as the operator."""
        file = self.folder / "operator.toml"
        file.write_text(to_toml({"mqtt": broker.operator}))
        return run(*arguments, "--config", file)
