"""The real session, driver and command queue, joined to simulated readers in memory.

There is no thread, port or disk, and time passes only while the daemon waits. So an hour takes
seconds, and a run is the same every time.
"""

import copy
import heapq
import itertools
import logging
import math
import threading

import orjson
import structlog

from agent.commands.admission import Submission
from agent.config.models import Config
from agent.events.emitter import EventEmitter
from agent.model.bus import Subscriber
from agent.model.clock import Clock
from agent.model.errors import LineError
from agent.service.readers import Readers
from agent.simulator.bridge import Bridge
from agent.simulator.bus import Bus
from agent.simulator.registry import DEVICES
from agent.store.notes import Notes
from tests.support.site import EVERYTHING, merged

BRIDGE = "socket://bridge.invalid:4001"
"""A port of this name has a `bridge`. It is never opened."""


def log_nothing():
    """For a long run outside pytest."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))


class Killed(BaseException):
    """Ends the daemon wherever it is."""


class SimulatedClock(Clock):
    def __init__(self):
        self.time = 1000.0
        self.is_set = True
        self.boots = 0
        self._due = []
        self._order = itertools.count()

    def now(self):
        return self.time

    def wall(self):
        return 1_800_000_000 * self.is_set + self.time

    def synced(self):
        return self.is_set

    def boot(self):
        return str(self.boots)

    def later(self, delay_s, action):
        """Runs an action at that time, also in the middle of what the daemon is doing."""
        heapq.heappush(self._due, (self.time + delay_s, next(self._order), action))

    def next_due(self):
        return self._due[0][0] if self._due else math.inf

    def advance_to(self, time):
        self.time = time
        while self._due and self._due[0][0] <= time:
            heapq.heappop(self._due)[2]()


class MemoryPort:
    """Stands in for `Port`. A wait jumps from one thing that happens to the next."""

    def __init__(self, name, devices, clock):
        self.name = name
        self.devices = devices
        self.plugged = True
        self.is_open = False
        self.killed = False
        self.opened_at = []
        bus = Bus(devices)
        self.bridge = Bridge(bus) if name.startswith("socket:") else None
        self.on_bytes = lambda sent, data: None
        """Is shown what the daemon writes and reads."""
        self._peer = self.bridge or bus
        self._clock = clock
        self._baud = None
        self._woken = False
        self._received = b""
        for device in devices:
            device.now = max(device.now, clock.time)
        self._peer.advance(clock.time)
        self.close()

    @property
    def opened(self):
        return len(self.opened_at)

    def open(self, baud):
        self.set_baud(baud)
        self.is_open, self._received = True, b""
        self.opened_at.append(self._clock.time)
        if self.bridge:
            self.bridge.connect()

    def close(self):
        self.is_open = False
        if self.bridge:
            self.bridge.hang()

    def wake(self):
        self._woken = True

    def set_baud(self, baud):
        self._check()
        self._baud = None if self.bridge else baud

    def write(self, data):
        self._check()
        self.on_bytes(True, data)
        self._peer.receive(data, self._baud)

    def read(self, timeout_s):
        self._check()
        self._wait(timeout_s, for_data=True)
        data, self._received = self._received, b""
        if data:
            self.on_bytes(False, data)
        return data

    def rest(self, timeout_s):
        self._wait(timeout_s, for_data=False)

    def inject(self, data):
        """Any bytes, as if from the reader."""
        self._received += data

    def _wait(self, timeout_s, for_data):
        clock, peer = self._clock, self._peer
        now = clock.time + 1e-6  # No call is free, so no loop can stand still.
        deadline = now + timeout_s
        while True:
            data = peer.advance(now, self._baud)
            if data and self.is_open and self.plugged:
                self._received += data
            clock.advance_to(now)
            if self.killed:
                raise Killed
            if (for_data and self._received) or self._woken or now >= deadline:
                self._woken = False
                return
            now = min(deadline, peer.next_due(), clock.next_due())

    def _check(self):
        if self.killed:
            raise Killed
        if not self.plugged:
            raise LineError(f"Cannot open {self.name}: no such port.", "no_such_port")


class MemoryStore:
    """Stands in for `Store`, as a disk that is never late."""

    generation = 0

    def __init__(self):
        self._notes, self._present = {}, {}
        self.writes = 0
        self.reopen()

    def reopen(self):
        values = {key: orjson.loads(value) for key, value in self._notes.items() if value}
        self.notes = Notes(values, self._write_notes)

    def _write_notes(self, notes):
        self.writes += 1
        self._notes.update(notes)

    def submit(self, batch):
        self._write_notes(batch.notes)
        if batch.replace_present:
            self._present[batch.owner] = {}
        self._present.setdefault(batch.owner, {}).update(batch.present)

    @property
    def untaken_present(self):
        return {owner: self.take_present(owner) for owner in self._present}

    def take_present(self, owner):
        return {epc: facts for epc, facts in self._present.get(owner, {}).items() if facts}

    def flush(self):
        done = threading.Event()
        done.set()
        return done

    def after_commit(self, callback):
        callback()


class Gateway(Subscriber):
    """One line. With one device its reader is "door"; with several, give each a table by name."""

    def __init__(self, *devices, port="/dev/simulated", readers=None, **table):
        self.clock = SimulatedClock()
        self.store = MemoryStore()
        self.device = devices[0]
        self.port = MemoryPort(port, list(devices), self.clock)
        tables = {n: {"port": port, **table, **t} for n, t in (readers or {"door": {}}).items()}
        self.config = {"gateway": "dock", "allow": EVERYTHING, "readers": tables}
        self.events, self.states, self.statuses, self.second_responses = [], [], [], []
        """Each but the last holds pairs of a time and what was published then."""
        self._other_ports = {}
        self._ids = itertools.count(1)
        self.start()

    @classmethod
    def online(cls, family="ucm60x", *quirks, tags=(), **table):
        """A gateway whose one reader is online, and has had its first second."""
        device = DEVICES[family](quirks=quirks)
        for epc in tags:
            device.field.add(epc)
        gateway = cls(device, protocol=family, **table)
        gateway.until(lambda: gateway.session.online)
        gateway.run(1)
        return gateway

    def start(self):
        """Starts the daemon, as after a crash if one is running."""
        self.store.reopen()
        self.running, self._at_kill = True, None
        events = EventEmitter(self.store, "dock", [self], self.clock)
        config = Config.model_validate(self.config)
        self.readers = Readers(config, events, [self], lambda: None, self._port_of)
        self.worker = self.readers.lines[0]
        self.session = next(iter(self.readers.queues.values())).session

    def reboot(self, off_s, synced):
        """Cuts the host's power. The reader has its own."""
        self.port.close()
        self.port.rest(0)
        self.port.rest(off_s)
        self.clock.boots, self.clock.is_set = self.clock.boots + 1, synced
        self.start()

    def stop(self):
        self.worker.shut_down()

    def kill(self):
        """Like `kill -9`, for an action of the clock. Time goes on; `start` brings it back."""
        self._at_kill = copy.deepcopy((self.store._notes, self.store._present))
        self.running, self.port.killed = False, True

    def step(self):
        """One turn of the daemon, or a moment without it."""
        try:
            self.worker.step() if self.running else self.port.rest(0.05)
        except Killed:
            self.store._notes, self.store._present = self._at_kill
            self.port.killed = False
            self.port.close()

    def add_line(self, name, device, **table):
        """Restarts with one more reader on a port of its own. It runs only until it is online."""
        self._other_ports[name] = MemoryPort(f"/dev/{name}", [device], self.clock)
        self.config["readers"][name] = {"port": f"/dev/{name}", **table}
        self.start()
        worker, session = self.readers.lines[-1], self.readers.queues[name].session
        for _ in range(1000):
            worker.step()
            if session.online:
                return
        raise AssertionError(f"{name} does not come online")

    def _port_of(self, name, *_signals):
        return self._other_ports.get(name.removeprefix("/dev/"), self.port)

    def reload(self, name="door", **table):
        self.config = merged(self.config, {"readers": {name: table}})
        self.readers.reload(Config.model_validate(self.config))
        self.worker.step()

    def run(self, duration_s):
        deadline = self.clock.time + duration_s
        while self.clock.time < deadline:
            self.step()

    def until(self, condition, timeout_s=120):
        """Returns the time that it took."""
        began = self.clock.time
        while not condition():
            assert self.clock.time < began + timeout_s, f"not within {timeout_s} s"
            self.step()
        return self.clock.time - began

    def post(self, command, name="door", **arguments):
        """Sends a command, and returns the list that will get its answer."""
        answers = []
        body = orjson.dumps({"id": next(self._ids), "command": command, **arguments})
        self.readers.admissions[name].command(Submission(body, answers.append))
        return answers

    def ask(self, command, name="door", **arguments):
        answers = self.post(command, name, **arguments)
        self.until(lambda: answers)
        return answers[0]

    def do(self, command, name="door", **arguments):
        answer = self.ask(command, name, **arguments)
        assert answer["ok"], answer
        return answer["result"]

    def fail(self, command, name="door", **arguments):
        answer = self.ask(command, name, **arguments)
        assert not answer["ok"], answer
        return answer["error"]

    @property
    def state(self):
        """The latest, of whichever reader."""
        return self.states[-1][1]

    def story(self, **fields):
        """The kinds of the events that have these fields, such as `epc` or `alarm`."""
        return [e["event"] for _, e in self.events if fields.items() <= e.items()]

    def on_events(self, events):
        self._publish(self.events, *events)

    def on_state(self, reader, state):
        self._publish(self.states, {"reader": reader, **state})

    def on_status(self, reader, online):
        self._publish(self.statuses, {"reader": reader, "online": online})

    def on_second_response(self, reader, response):
        self.second_responses.append(response)

    def _publish(self, record, *messages):
        if self.running:
            record += [(self.clock.time, message) for message in messages]
