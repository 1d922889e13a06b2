"""The daemon's process and its disk, with their faults. They are generators, as in `faults`."""

import contextlib
import resource
import shutil
import signal
import sqlite3
import time

from tests.chaos.checker import true_time
from tests.chaos.forked import ForkedDaemon
from tests.chaos.record import Incident
from tests.support import damage
from tests.support.disks import Disk, NoDisk

SYNC_S = 1
_SYNC_LATE_S = 0.5
"""For the commit before the sync and the sync itself. Stalls of the machine are added to it."""
_ONLY_THE_TOTALS_BYTES = 512


class Host:
    """Only one of its faults is under way at a time. `stalled_s` gives the latest stalls' sum."""

    def __init__(self, site, faults, random, record, stalled_s):
        self._site, self._faults, self._random, self._record = site, faults, random, record
        self._stalled_s = stalled_s
        self.kinds = ("kill", "disk", "full_kill", "damage", "power")
        try:
            self._disk = site.cleanup.enter_context(Disk(site.folder / "card", 16))
        except NoDisk:
            self._disk = None
            self.kinds = tuple(kind for kind in self.kinds if kind != "power")
        self._state = site.folder / "card" / "state"
        site.configure(state_dir=self._state, outbox={"sync_s": SYNC_S})
        self.daemon = site.daemon = ForkedDaemon(site.config_file, faults.clock_file)
        site.cleanup.callback(self.daemon.close)
        self._healed_at = 0.0
        self._unsettled_since = time.time()
        self._log_from = 0
        self.stopping = False

    def possible(self, kind):
        """A loss must be told before the next, so that the checker can hold each to its cause."""
        if kind == "disk":
            return self.online
        return self._writable() and (kind == "kill" or (self.online and self._settled()))

    @property
    def online(self):
        last = self._last_logged(b'"reader online"', b'"reader_offline"')
        return bool(last) and b"raised" not in last

    @property
    def refusal_stands(self):
        return b"raised" in self._last_logged(b'"publish_refused"')

    def _last_logged(self, *texts):
        """The last line since the latest start that has one of these, or nothing."""
        with self.daemon.log_file.open("rb") as file:
            file.seek(self._log_from)
            lines = file.read().split(b"\n")[:-1]
        return next((line for line in lines[::-1] if any(text in line for text in texts)), b"")

    def _writable(self):
        failing = b'"unwritable"' in self._last_logged(b'"storage_failed"')
        return not failing and time.monotonic() - self._healed_at > 1 + self._stalled_s()

    def _settled(self):
        """Whether the outbox has run empty since the last incident."""
        if (since := self._unsettled_since) and (beat := self._site.latest("heartbeat")):
            fresh = true_time(beat["time"], since) > since and beat["uptime_s"] >= 1
            if fresh and not beat["outbox"]["queued"]:
                self._unsettled_since = None
        return self._unsettled_since is None

    def kill(self):
        self._end()
        yield from self._restart()

    def disk(self):
        self._limit_files(0)
        yield self._random.uniform(0.3, 3)
        self._free()

    def full_kill(self):
        """The daemon may find the disk still full when it starts again."""
        if self._disk:
            self._disk.fill()
        else:
            self._limit_files(_ONLY_THE_TOTALS_BYTES)
        yield self._random.uniform(0.3, 1.5)
        yield from self._backlog()
        self._end()
        self._note("full_kill")
        if self._disk and self._random.random() < 0.5:
            self._disk.free()
        yield from self._restart()
        yield self._random.choice((0, 2))
        self._free()

    def damage(self):
        """After a kill the latest changes lie in the log, and after a clean stop in the file."""
        yield from self._backlog()
        clean = self._random.random() < 0.5 and self.online
        if clean:
            self.stopping = True
            self.daemon.process.send_signal(signal.SIGTERM)
            while self.daemon.process.poll() is None:
                yield 0.05
        self._end(0 if clean else -9)
        for kept in self._state.glob("*.damaged-*"):
            kept.unlink()
        blow = damage.strike(self._state, self._random)
        self._note("damage", unsynced=blow[1].endswith("-wal"), detail=f"{blow}, clean={clean}")
        yield from self._restart()

    def power(self):
        yield from self._backlog()
        self._disk.cut_power(lambda: (self._end(), self._note("power", unsynced=True)))
        self._site.reboot()
        yield from self._restart()

    def _backlog(self):
        """Mostly there are events waiting."""
        if seconds := self._random.choice((0, 1, 2, 3)):
            with self._faults.silence():
                yield seconds

    def _end(self, status=-9):
        assert self.daemon.kill() == status, f"the daemon ended wrongly:\n{self.daemon.log[-5000:]}"
        last = self._record.incidents[-1:]
        if last and last[0].kind == "damage" and not self._settled():
            return  # What lies there may be no event any more.
        copy = self._site.folder / "after-kill"
        shutil.rmtree(copy, ignore_errors=True)
        with contextlib.suppress(FileNotFoundError):
            shutil.copytree(self._state, copy)
            with contextlib.closing(sqlite3.connect(copy / "outbox.db")) as database:
                if database.execute("PRAGMA user_version").fetchone()[0]:
                    rows = database.execute("SELECT topic, payload FROM outbox")
                    self._record.committed += [(self._site.topic(t), p) for t, p in rows]

    def _note(self, kind, unsynced=False, detail=""):
        unsynced_s = SYNC_S + _SYNC_LATE_S + self._stalled_s() if unsynced else 0
        self._unsettled_since = time.time()
        self._record.incidents.append(Incident(kind, self._unsettled_since, unsynced_s, detail))

    def _restart(self):
        yield self._random.uniform(0, 0.5)
        self._log_from = self.daemon.log_file.stat().st_size
        self.daemon.start()
        self.stopping = False

    def _limit_files(self, size):
        limits = (size, resource.RLIM_INFINITY)
        resource.prlimit(self.daemon.process.pid, resource.RLIMIT_FSIZE, limits)

    def _free(self):
        if self._disk:
            self._disk.free()
        self._limit_files(resource.RLIM_INFINITY)
        self._healed_at = time.monotonic()
