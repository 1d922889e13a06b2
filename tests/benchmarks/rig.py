"""A reader, a broker and a subscriber that take as little of the machine as they can."""

import contextlib
import json
import os
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
import tty
from pathlib import Path

from agent.simulator.ucm60x import Ucm60x
from tests.benchmarks import node_red
from tests.support.broker import Mosquitto
from tests.support.program import PROGRAM, environment, to_toml
from tests.support.waiting import until

LINE_READS_PER_S = 1700  # 460800 baud, 27 bytes a report.


def report(number):
    body = bytes.fromhex("A0190089013000E2801170") + number.to_bytes(8)
    body += (0xE6080000 + number * 7919 % 0x200000).to_bytes(4)  # About -83 to -53 dBm.
    body += (902_250 + number % 50 * 500).to_bytes(3)
    return body + bytes([-sum(body) & 0xFF])


class Reader:
    """The simulator answers requests; reports are written as given, while it is reading."""

    def __init__(self):
        self._device = Ucm60x().speed_up()
        self._host, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        self.port = os.ttyname(self._terminal)
        self.reading = threading.Event()
        self._lock = threading.Lock()
        self._open = True
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def write(self, reports):
        for at in range(0, len(reports), 27 * 150):
            assert self.reading.wait(30), "inventory was not started"
            with self._lock:
                os.write(self._host, reports[at : at + 27 * 150])

    def close(self):
        self._open = False
        self._thread.join()
        os.close(self._host)
        os.close(self._terminal)

    def _answer(self):
        while self._open:
            if select.select([self._host], [], [], 0.2)[0]:
                self._device.receive(os.read(self._host, 4096))
                reply = self._device.advance(0)
                (self.reading.set if self._device.transmitting else self.reading.clear)()
                if reply:
                    with self._lock:
                        os.write(self._host, reply)


class Subscriber:
    """MQTT 3.1.1 at QoS 0 on a bare socket: paho would be the slowest part of the rig."""

    def __init__(self, port, topic):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._buffer, self._at = b"", 0
        self._socket.sendall(b"\x10\x0c\0\4MQTT\4\2\0\0\0\0")
        self._packet()
        self._socket.sendall(bytes([0x82, len(topic) + 5, 0, 1, 0, len(topic), *topic.encode(), 0]))
        self._packet()

    def take(self, count=1):
        """Waits for that many messages, and returns the last one's payload."""
        for _ in range(count):
            packet = self._packet()
        return packet[2 + int.from_bytes(packet[:2]) :]

    def publish(self, topic, body):
        data = bytes([0, len(topic)]) + topic.encode() + json.dumps(body).encode()
        self._socket.sendall(bytes([0x30, len(data)]) + data)

    def close(self):
        self._socket.close()

    def _packet(self):
        while True:
            buffer, at = self._buffer, self._at
            if len(buffer) - at >= 2 and (buffer[at + 1] < 128 or len(buffer) - at >= 3):
                size, start = buffer[at + 1], at + 2
                if size >= 128:
                    size, start = size - 128 + 128 * buffer[start], start + 1
                if len(buffer) >= start + size:
                    self._at = start + size
                    return buffer[start : self._at]
            more = self._socket.recv(1 << 18)
            assert more, "the broker hung up"
            self._buffer, self._at = buffer[at:] + more, 0


class Rig(contextlib.ExitStack):
    """One contender with its readers, on a broker of its own."""

    def __init__(self, readers=1):
        super().__init__()
        # Not in /tmp, which may be memory: the outbox is to be on a real disk.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        self.broker = Mosquitto(self.folder / "broker", "set_tcp_nodelay true").start()
        self.callback(self.broker.stop)
        self.readers = [self.enter_context(contextlib.closing(Reader())) for _ in range(readers)]
        self.reader = self.readers[0]
        self.callback(self.stop)
        self.process = None

    def subscribe(self, topic="uhf2mqtt/bench/+/tag"):
        return self.enter_context(contextlib.closing(Subscriber(self.broker.port, topic)))

    def start(self, contender="uhf2mqtt", tags=None, **config):
        port = self.reader.port
        if contender == "bridge":
            command = [
                sys.executable,
                Path(__file__).with_name("bridge.py"),
                port,
                str(self.broker.port),
            ]
        elif contender == "Node-RED":
            command = node_red.command(self.folder, port, self.broker.port)
        else:
            table = {"protocol": "ucm60x", "baud": 460800, "tags": tags or {"depart_after_s": 600}}
            readers = {f"r{n}": {"port": r.port, **table} for n, r in enumerate(self.readers)}
            config = {"gateway": "bench", "state_dir": "state", "readers": readers, **config}
            (self.folder / "config.toml").write_text(
                to_toml({"mqtt": {"url": self.broker.url}, **config})
            )
            command = [PROGRAM, "run", "--config", self.folder / "config.toml"]
        for reader in self.readers:
            reader.reading.clear()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(command, env=environment(), **quiet)
        until(lambda: all(reader.reading.is_set() for reader in self.readers), "inventory")
        return self.process.pid

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(30)
        self.process = None

    def full_line(self, seconds, tags=200):
        """Every reader sends at line rate, two reports a write. Returns the reads of each."""
        pairs = [report(number) + report(number + 1) for number in range(0, tags, 2)]
        began, writes = time.perf_counter(), int(seconds * LINE_READS_PER_S / 2)
        for number in range(writes):
            time.sleep(max(0, began + number * 2 / LINE_READS_PER_S - time.perf_counter()))
            for reader in self.readers:
                reader.write(pairs[number % len(pairs)])
        return writes * 2
