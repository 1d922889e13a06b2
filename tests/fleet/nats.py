"""Three nats-server nodes on loopback, and a consumer that moves between them."""

import itertools
import json
import shutil
import subprocess
import threading

import paho.mqtt.client as paho

from tests.support.broker import free_port, listening
from tests.support.waiting import until

NATS_SERVER = shutil.which("nats-server") or "/usr/sbin/nats-server"


class Node:
    def __init__(self, folder):
        self.folder, self.process = folder, None
        self.port, self.route_port, self._nats_port = free_port(), free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, nodes):
        self.folder.mkdir(exist_ok=True)
        config = {
            "server_name": self.folder.name,
            "listen": f"127.0.0.1:{self._nats_port}",
            "jetstream": {"store_dir": str(self.folder)},
            "cluster": {
                "name": "fleet",
                "listen": f"127.0.0.1:{self.route_port}",
                "routes": [f"nats://127.0.0.1:{node.route_port}" for node in nodes],
            },
            "mqtt": {"listen": f"127.0.0.1:{self.port}", "stream_replicas": 3, "ack_wait": "5s"},
        }
        (file := self.folder / "nats.conf").write_text(json.dumps(config, indent=1))
        with (self.folder / "nats.log").open("a") as log:
            self.process = subprocess.Popen([NATS_SERVER, "-c", file], stdout=log, stderr=log)
        until(lambda: listening(self.port) or self.process.poll() is not None, "nats-server")
        assert self.process.poll() is None, self.log

    @property
    def log(self):
        return (self.folder / "nats.log").read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(20)


class Consumer:
    """Has a lasting session at QoS 1. If a node or its subscription fails, it takes the next."""

    def __init__(self, nodes, topic):
        self.payloads, self.subscribed = [], False
        self._topic, self._nodes, self._closing = topic, nodes, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def events(self):
        """In the order in which they came, without repeats."""
        return [json.loads(payload) for payload in dict.fromkeys(list(self.payloads))]

    def close(self):
        self._closing.set()
        self._thread.join()

    def _run(self):
        for node in itertools.cycle(self._nodes):
            client = paho.Client(paho.CallbackAPIVersion.VERSION2, "archive", clean_session=False)
            client.on_connect = lambda c, *_: c.subscribe(self._topic, 1)
            client.on_subscribe = self._on_subscribe
            client.on_message = lambda _c, _u, message: self.payloads.append(message.payload)
            try:
                client.connect("127.0.0.1", node.port, keepalive=10)
                while not (self._closing.is_set() or client.loop(0.2)):
                    pass
            except OSError:
                pass
            self.subscribed = False
            if self._closing.wait(0.3):
                return

    def _on_subscribe(self, client, _data, _mid, codes, _properties):
        self.subscribed = not codes[0].is_failure
        if not self.subscribed:
            client.disconnect()
