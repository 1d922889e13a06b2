"""The faults. Each is a generator that yields how long it lasts, and heals when resumed."""

import contextlib
import resource
import shutil
import sqlite3
import struct
import sys
import time
from pathlib import Path

from tests.support.program import Daemon

KINDS = ("kill", "broker", "uplink", "unplug", "hang", "reboot", "noise", "disk", "clock")
DISTURB_READING = frozenset({"kill", "unplug", "hang", "reboot", "noise"})


class Faults:
    def __init__(self, site, reader, random, record):
        self._site, self._reader, self._random, self._record = site, reader, random, record
        self._uplink = site.uplink()
        self._offset = site.folder / "clock-offset"
        self._offset.write_bytes(bytes(8))
        self._disk_healed_at = 0.0
        # The log goes through a pipe, so that a full disk does not silence it.
        piped = ("bash", "-c", 'exec "$@" 2> >(cat >&2)', "-")
        launcher = (*piped, sys.executable, Path(__file__).with_name("launcher.py"), self._offset)
        self.daemon = site.daemon = Daemon(site.config_file, launcher=launcher)

    def possible(self, kind, active):
        """What a kill finds only in memory, on a full disk, is lost: that is a stated limit."""
        if kind in active or (kind in ("kill", "disk") and {"kill", "disk"} & active):
            return False
        if kind != "kill":
            return True
        lines = [line for line in self.daemon.log.splitlines() if '"storage_failed"' in line]
        sound = not lines or "alarm cleared" in lines[-1]
        return sound and time.monotonic() - self._disk_healed_at > 1.5

    def kill(self):
        assert self.daemon.kill() == -9, f"the daemon had ended by itself:\n{self.daemon.log}"
        copy = self._site.folder / "after-kill"
        shutil.rmtree(copy, ignore_errors=True)
        with contextlib.suppress(FileNotFoundError):
            shutil.copytree(self._site.config["state_dir"], copy)
            with contextlib.closing(sqlite3.connect(copy / "outbox.db")) as database:
                if database.execute("PRAGMA user_version").fetchone()[0]:
                    rows = database.execute("SELECT payload FROM outbox")
                    self._record.committed += [payload for (payload,) in rows]
        yield self._random.uniform(0, 0.5)
        self.daemon.start()

    def broker(self):
        self._site.broker.stop()
        yield self._random.uniform(0, 2)
        self._site.broker.start()

    def uplink(self):
        self._uplink.silent = True
        yield self._random.uniform(0.1, 3)
        self._uplink.silent = False

    def unplug(self):
        self._site.wires["door"].unplug()
        yield self._random.uniform(0.05, 1.5)
        if self._random.random() < 0.5:  # Powered by the same cable.
            self._site.reboot()
        self._site.wires["door"].plug()

    def hang(self):
        self._reader.hung = True
        yield self._random.choice((0.3, 1.2, 1.9, 4))
        self._reader.hung = False

    def reboot(self):
        self._site.reboot()
        yield 0.5

    def noise(self):
        """Random bytes, cut reports, and reports of a stranger with one bit wrong."""
        for _ in range(10):
            body = bytes.fromhex("A0190089013000") + self._random.randbytes(12)
            body += bytes.fromhex("E60DF4B20DC46A")
            report = bytearray(body + bytes([-sum(body) & 0xFF]))
            report[self._random.randrange(len(report))] ^= 1 << self._random.randrange(8)
            choices = (self._random.randbytes(40), body[: self._random.randrange(1, 18)], report)
            self._site.wires["door"].inject(self._random.choice(choices))
            yield 0.03

    def disk(self):
        pid, unlimited = self.daemon.process.pid, resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, unlimited))
        yield self._random.uniform(0.3, 3)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        self._disk_healed_at = time.monotonic()

    def clock(self):
        with self._offset.open("r+b") as file:
            file.write(struct.pack("d", self._random.choice((-1.5e9, -3600, 0, 60, 3e8))))
        yield 0
