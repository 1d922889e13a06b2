"""The commands that a run sends, and what it notes about each."""

import base64
import hashlib
import math

import orjson

from agent.commands.admission import Submission
from tests.faults.history import Command

_WEIGHTS = {
    "stop": 3, "start": 4, "sleep": 1, "scan": 2, "configure": 3, "reboot": 0.5, "carrier": 0.5,
    "get_temperature": 1, "read_tag": 2, "write_tag": 2, "write_epc": 3, "upgrade": 0.7,
}  # fmt: skip
ACCESSES = ("read_tag", "write_tag", "write_epc")
_VALUES = {"region": ["eu", "us"], "power_dbm": [16, 17, 18], "power_level": [80, 90]}


class Orders:
    def __init__(self, run):
        self._run, self._random = run, run.random
        self._names = [name for name in _WEIGHTS if name in run.profile.capabilities]
        self._waiting = {}
        """By id: the command, and the tags that it may touch."""

    @property
    def waiting(self):
        return bool(self._waiting)

    def draw(self):
        (name,) = self._random.choices(self._names, [_WEIGHTS[name] for name in self._names])
        if name in ACCESSES:
            self.access(name)
        elif name == "upgrade":
            self._upgrade()
        elif name == "configure":
            names = [name for name in _VALUES if name in self._run.profile.settings]
            settings = {name: self._random.choice(_VALUES[name]) for name in names}
            self.send(name, settings=settings)
        elif name in ("scan", "carrier"):
            self.send(name, duration_s=round(self._random.uniform(0.2, 2), 1))
        else:
            self.send(name)

    def send(self, name, tags=None, **arguments):
        run = self._run
        if not run.gateway.running:
            return None
        number = len(run.history.commands) + 1
        command = Command({"id": number, "command": name, **arguments}, run.now)
        run.history.commands.append(command)
        command.before = _memory(tags or {})
        self._waiting[number] = command, tags or {}

        def answered(answer):
            if run.gateway.running:
                self._end(number, answer)

        admission = run.gateway.readers.admissions["door"]
        admission.command(Submission(orjson.dumps(command.body), answered))
        return command

    def give_up(self):
        """A daemon that is gone answers nothing."""
        for number in list(self._waiting):
            self._end(number, None)

    def _end(self, number, answer):
        command, tags = self._waiting.pop(number)
        command.answered, command.answer, command.after = self._run.now, answer, _memory(tags)
        for epc, tag in tags.items():
            if epc not in self._run.still:
                self._run.take_away(tag, epc)

    def access(self, name):
        run, random = self._run, self._random
        if not run.gateway.running or any(tags for _, tags in self._waiting.values()):
            return
        epc, weak = run.new_epc(), random.random() < 0.5
        tag = run.device.field.add(epc, chance=0.25 if weak else None)
        tag.banks[3][:] = random.randbytes(len(tag.banks[3]))
        arguments = {"epc": epc, "any_tag": True} if run.cannot_aim else {"epc": epc}
        if name == "write_epc":
            others = [run.new_epc(), run.new_epc(), run.new_epc() + "0123ABCD", *run.still][:4]
            arguments |= {"new_epc": random.choice(others), "unique": random.random() < 0.5}
        elif name == "write_tag":
            data = random.randbytes(2 * random.randint(1, 6)).hex().upper()
            arguments |= {"bank": "user", "offset": random.randint(0, 8), "data": data}
        else:
            place = {"offset": random.randint(0, 2), "words": random.randint(1, 4)}
            arguments |= {"bank": random.choice(["tid", "user"]), **place}
        if name != "read_tag" and random.random() < 0.2:
            tag.breaks_after = random.randint(0, 4)
            run.note("broken_write", tag.breaks_after)
        command = self.send(name, {epc: tag, **run.still}, **arguments)
        command.target, command.weak = epc, weak

    def _upgrade(self):
        image = self._random.randbytes(self._random.randint(300, 2000))
        sha256, chunk = hashlib.sha256(image).hexdigest().upper(), base64.b64encode(image).decode()
        self.send("upload", sha256=sha256, size_bytes=len(image), offset_bytes=0, chunk=chunk)
        history = self._run.history
        last = max((c.answered for c in history.commands if c.name == "upgrade"), default=math.inf)
        true = any(fault.kind == "power_cut" and fault.start > last for fault in history.faults)
        self.send("upgrade", sha256=sha256, power_cycled=true)


def _memory(tags):
    return {epc: [bytes(bank) for bank in tag.banks] for epc, tag in tags.items()}
