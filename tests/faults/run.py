"""One seeded run: a reader, the real daemon, and groups of faults with calm between them."""

import hashlib
import itertools
import random
from collections import deque

from agent.simulator.records import Transmissions
from tests.faults.cases import every_case, profile
from tests.faults.checker.health import CAUSES, HARMS_WHILE_READING
from tests.faults.faults import KINDS, LASTING_S, UNTIL_REOPENED
from tests.faults.history import Calm, Fault, History
from tests.faults.orders import ACCESSES, Orders

RECOVERY_S = 330
"""After the last fault, the run waits this long for the daemon to be well again. A refused setting
that costs a flash write is tried again after a minute, and then after four."""
DEPART_AFTER_S = 3
REFERENCE = "E28011700000020F11223300"
_STILL = ("E28011700000020F112233FF", "E28011700000020F55667788")
_GROUP_SIZES = (1, 1, 1, 2, 4, 8, 16, 16, 32, 32)

# Units with these are expected to keep every promise. A family that is not here is played plain.
QUIRKS = {
    "ucm60x": [
        "old", "acknowledges", "refuses-unknown", "stubborn", "busy", "reports-empty",
        "ends-when-empty", "silent-no-tag", "other-codes", "silent-reboot", "firmware-2.3",
        "no-60-f3", "mute-7b", "flaky-7b", "multi-tag", "no-tag-mode", "region-5", "profile-dd",
        "upgrade-ends-00", "exact-errors",
    ],
    "r2000": [
        "4-port", "8-port", "d100", "v2.2", "no-66", "queues", "refuses-unknown", "vague-errors",
        "no-identifier", "phase", "fast-tid", "66-from-20",
    ],
    "m100": [
        "aa-dd", "notice-27", "changing-pc", "busy", "answers-while-polling", "stubborn",
        "late-rounds", "slow-wake", "refuses-power", "basic", "antenna-byte", "ignores-garbled",
        "keeps-channel",
    ],
    "id01": [
        "length-records", "antenna-zero", "swapped-status", "polled", "old", "other-port",
        "on-rs485", "mute", "aa-first-words",
    ],
    "chafon": [
        "288", "small-288", "ex10", "16-ports", "ru5102", "tag-a-frame", "whole-scan-time",
        "odd-empty", "active",
    ],
}  # fmt: skip
_CANNOT_AIM = {"id01"}


def case_of(seed):
    cases = every_case()
    return cases[seed % len(cases)]


class Run:
    """Everything follows from the seed. `case` and `quirks` are drawn from it unless given."""

    def __init__(self, seed, case=None, quirks=None):
        self.random = draw = random.Random(seed)
        self.case = case = case or case_of(seed)
        known = QUIRKS.get(case.family, [])
        drawn = draw.sample(known, min(len(known), draw.choice([0, 0, 1, 2])))
        if "mute" in drawn:  # It can only be listened to, so it must stream to the host.
            drawn = ["mute"] * case.is_default_mode
        quirks = tuple(sorted(drawn if quirks is None else quirks))
        self.profile = profile(case.family, quirks)
        self.cannot_aim = case.family in _CANNOT_AIM
        self.device = device = case.device(seed, quirks)
        device.transmissions, device.reported = Transmissions(kept=None), deque()
        device.intercept = self._intercept
        self.still = {epc: device.field.add(epc) for epc in _STILL[: draw.choice([0, 1, 2])]}
        table = self._table()
        self.gateway = case.gateway(device, **table)
        self.port, self.bridge = self.gateway.port, self.gateway.port.bridge
        if self.bridge:
            self.bridge.backlog_bytes = draw.choice([0, 2000])
        self.other_id = None
        if self.profile.has_id and draw.random() < 0.3:
            self.other_id = (other := case.device(-seed - 1, quirks)).uuid
            self.gateway.add_line("hall", other, protocol=case.family, baud=other.baud)
        unasked = self.profile.streams_unasked
        self.history = History(
            case.line, case.is_default_mode, quirks, table, unasked, list(self.still), self.now
        )
        self.history.unstoppable = "mute" in quirks or "stop" not in self.profile.capabilities
        self.orders = Orders(self)
        self.ambushes = []
        """Each waits for a request: its codes or `None`, and what says how it goes wrong."""
        self.between_turns = []
        self._standing = set()
        self._numbers = itertools.count(1)
        self._arrived, self._alarms, self._events_read = set(), set(), 0
        self._look_at_reader()

    @property
    def now(self):
        return self.gateway.clock.time

    def play(self, faults=100):
        """Ends early if the daemon does not get well again."""
        well = self.calm(self.now)
        while well and len(self.history.faults) < faults:
            began = self.now
            self.random.choices([self.group, self.lasting, self.accesses], [15, 3, 2])[0]()
            well = self.calm(began)
        return self.finish()

    def play_only(self, kind, lasting=False):
        if self.calm(self.now):
            began = self.now
            self.lasting(kind) if lasting else self.group([kind])
            self.calm(began)
        return self.finish()

    def group(self, kinds=None):
        """Faults that overlap each other, commands and passing tags."""
        draw, later = self.random, self.gateway.clock.later
        if kinds is None:
            names = [name for name, kind in KINDS.items() if kind.applies(self)]
            weights = [KINDS[name].weight for name in names]
            kinds = draw.choices(names, weights, k=draw.choice(_GROUP_SIZES))
            commands = draw.randint(0, 1 + len(kinds) // 2)
        else:
            commands = 0
        seconds = 1 + 0.3 * len(kinds)
        for name in kinds:
            later(draw.uniform(0, seconds), lambda name=name: self._strike(name))
        for _ in range(commands):
            later(draw.uniform(0, seconds), self.orders.draw)
        for _ in range(draw.randint(0, round(seconds + 2))):
            self._pass_by(draw.uniform(0, seconds + 2), draw.uniform(0.1, 0.5))
        self.wait(seconds + 0.01)
        self.wait(RECOVERY_S, lambda: not (self._standing or self.orders.waiting))

    def lasting(self, name=None):
        """One fault, until an alarm has been raised or a new tag has come through all the same."""
        names = [name for name, kind in KINDS.items() if kind.lasts and kind.applies(self)]
        name = name or self.random.choice(names)
        fault = Fault(name, self.now, lasting=True, probe=self.new_epc("FF"))
        self.history.faults.append(fault)
        playing = KINDS[name].play(self, fault)
        until_reopened, opened = next(playing) == UNTIL_REOPENED, self.port.opened
        self._pass_by(0.2, 0.5)
        self.wait(1)
        probe = self.device.field.add(fault.probe)
        if name == "heat":
            self.wait(15)
        alarms, can_be_cured = CAUSES.get(name, {}).keys(), name not in HARMS_WHILE_READING
        self.wait(
            LASTING_S,
            lambda: alarms & self._alarms or (can_be_cured and fault.probe in self._arrived),
        )
        self.wait(self.random.choice([3, 8, 25]))
        if until_reopened:
            self.wait(LASTING_S, lambda: self.port.opened > opened)
        next(playing, None)
        fault.end = self.port.opened_at[opened:][0] if self._reopened(fault) else self.now
        self.take_away(probe, fault.probe)

    def accesses(self):
        """A few tag commands with no fault at all, which must succeed."""
        self.wait(3)
        for name in self.random.choices(ACCESSES, k=4):
            if name in self.profile.capabilities:
                self.orders.access(name)
                self.wait(RECOVERY_S, lambda: not self.orders.waiting)
                self.wait(0.3)

    def note(self, kind, detail=""):
        self.history.faults.append(Fault(kind, self.now, self.now, detail))

    def new_epc(self, end="00"):
        return f"E2801170{self.random.getrandbits(24):06X}{next(self._numbers):08X}{end}"

    def take_away(self, tag, epc):
        self.device.field.tags = [other for other in self.device.field.tags if other is not tag]
        self.history.left[epc] = self.now

    def _table(self):
        draw, profile = self.random, self.profile
        table = {
            "settings": profile.settings,
            "save": profile.save or ("save" in profile.capabilities and draw.random() < 0.2),
            "max_flash_writes_per_day": 10_000,
            "tags": {"depart_after_s": DEPART_AFTER_S},
            "temperature": {"pause": True, "quiet_s": 2},
        }
        if "power_dbm" in profile.settings and draw.random() < 0.7:
            table["max_power_dbm"] = 18
        if self.still and draw.random() < 0.5:
            self.device.field.add(REFERENCE)
            table["tags"]["reference"] = REFERENCE
        return table

    def _pass_by(self, after_s, seconds):
        epc = self.new_epc()
        self.device.field.pass_by(epc, self.now + after_s, seconds)
        self.history.came.append(self.now + after_s)
        self.history.left[epc] = self.now + after_s + seconds

    def _strike(self, name):
        exclusive = {"kill", "restart"} if name in ("kill", "restart") else {name}
        if exclusive & self._standing or (len(exclusive) > 1 and self.between_turns):
            return
        fault = Fault(name, self.now)
        self.history.faults.append(fault)
        playing = KINDS[name].play(self, fault)
        if (seconds := next(playing, None)) is None:
            return
        self._standing.add(name)

        def mend():
            if seconds == UNTIL_REOPENED and not self._reopened(fault):
                self.gateway.clock.later(0.05, mend)
                return
            next(playing, None)
            fault.end = self.now
            self._standing.remove(name)

        self.gateway.clock.later(0 if seconds == UNTIL_REOPENED else seconds, mend)

    def _reopened(self, fault):
        return fault.kind == "dead_connection" and self.port.opened_at[-1] > fault.start

    def _intercept(self, request):
        code = self.device.code_of(request)
        for ambush in self.ambushes:
            if ambush[0] is None or code in ambush[0]:
                self.ambushes.remove(ambush)
                return ambush[1](code)
        return None

    def calm(self, faults_from):
        """Leaves the daemon as it is for a while, then has it read, and waits until all is well."""
        self.ambushes.clear()
        calm = Calm(faults_from, self.now, self.new_epc())
        self.history.calms.append(calm)
        if self._inventory() in ("stopped", "sleeping"):
            self.wait(self.random.choice([0, 4, 8]))
        probe, start = self.device.field.add(calm.probe), None
        while self.now < calm.start + RECOVERY_S:
            if self._inventory() in ("stopped", "sleeping") and not (start and not start.answer):
                start = self.orders.send("start")
            elif "save" in self._state().get("refused", ()) and not self.orders.waiting:
                self.orders.send("save")  # By itself, the daemon tries again only after an hour.
            self.wait(0.25)
            reading = calm.probe in self._arrived and self._inventory() == "running"
            if reading and not (self._alarms or self.orders.waiting or self._standing):
                calm.settled = self.now
                break
        self.take_away(probe, calm.probe)
        self.wait(self.random.choice([1, 1, 4, 12]))
        calm.end = self.now
        return calm.settled < calm.end

    def _inventory(self):
        return self._state().get("inventory")

    def _state(self):
        states = (state for _, state in reversed(self.gateway.states) if state["reader"] == "door")
        return next(states, {})

    def wait(self, timeout_s, done=lambda: False):
        gateway, deadline = self.gateway, self.now + timeout_s
        while self.now < deadline and not done():
            gateway.step()
            if not gateway.running:
                self.orders.give_up()
            if self.between_turns:
                self.between_turns.pop(0)()
            for _, event in gateway.events[self._events_read :]:
                self._events_read += 1
                if event["event"] == "arrived":
                    self._arrived.add(event["epc"])
                elif event["event"] == "raised":
                    self._alarms.add(event["alarm"])
                elif event["event"] == "cleared":
                    self._alarms.discard(event["alarm"])

    def _look_at_reader(self):
        device, history = self.device, self.history
        power, region, _ = device.radio()
        reading = {"power": power, "region": region, "flash_writes": device.flash_writes}
        reading["beeps"] = getattr(device, "beeps", 0)
        if not history.readings or history.readings[-1][1] != reading:
            history.readings.append((self.now, reading))
        while getattr(device, "images", None):
            digest = hashlib.sha256(device.images.popitem()[1]).hexdigest().upper()
            history.images.append((self.now, digest))
        self.gateway.clock.later(0.25, self._look_at_reader)

    def finish(self):
        history, gateway, device = self.history, self.gateway, self.device
        history.ended, history.openings = self.now, self.port.opened_at
        history.transmissions, history.reports = list(device.transmissions), list(device.reported)
        history.boots = list(device.outages)
        history.events = [pair for pair in gateway.events if pair[1].get("reader") == "door"]
        history.states = [pair for pair in gateway.states if pair[1]["reader"] == "door"]
        return history
