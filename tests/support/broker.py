"""A real Mosquitto on loopback, and a client that keeps all that is published there."""

import getpass
import json
import random
import shutil
import socket
import subprocess
import threading
import uuid
from typing import NamedTuple

import orjson
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.support.waiting import until

MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"


def free_port():
    """Below the ports that the kernel hands out, so that it stays free across a restart."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """Keeps sessions and retained messages across `stop` and `start`."""

    def __init__(self, folder, extra=""):
        self.folder, self.extra = folder, extra
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        self.folder.mkdir(exist_ok=True)
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"persistence true\npersistence_location {self.folder}/\nmax_queued_messages 9999999\n"
            f"{self.extra}\n"
        )
        with (self.folder / "mosquitto.log").open("a") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", config], stdout=log, stderr=log)
        until(lambda: listening(self.port) or self.process.poll() is not None, "Mosquitto")
        assert self.process.poll() is None, (self.folder / "mosquitto.log").read_text()
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(20)
        self.process = None

    def restart(self, extra=None):
        self.stop()
        self.extra = self.extra if extra is None else extra
        self.start()


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int
    correlation: bytes | None

    @property
    def json(self):
        return orjson.loads(self.payload)


class Watcher:
    """Has a lasting session, so it misses nothing while the broker restarts."""

    def __init__(self, port, topic="#", username=None):
        self.messages = []
        subscribed = threading.Event()
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, f"watcher-{uuid.uuid4()}", protocol=paho.MQTTv5
        )
        if username:
            client.username_pw_set(username)
        client.reconnect_delay_set(0.1, 0.2)
        client.on_connect = lambda c, _u, flags, *_: flags.session_present or c.subscribe(topic, 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._keep
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = 3600
        client.connect("127.0.0.1", port, clean_start=False, properties=properties)
        client.loop_start()
        until(subscribed.is_set, "the watcher's subscription")

    def _keep(self, _client, _data, m):
        correlation = getattr(m.properties, "CorrelationData", None)
        self.messages.append(Message(m.topic, bytes(m.payload), bool(m.retain), m.qos, correlation))

    def on(self, topic):
        return [message for message in list(self.messages) if message.topic == topic]

    def publish(self, topic, payload, retain=False, **properties):
        until(self.client.is_connected, "the watcher's connection")
        packed = Properties(PacketTypes.PUBLISH)
        for name, value in properties.items():
            setattr(packed, name, value)
        body = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        return self.client.publish(topic, body, 1, retain, packed)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
