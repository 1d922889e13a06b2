"""Faults of network, reader and clock. Each yields how long it lasts, and heals when resumed."""

import contextlib
import re
import struct

from tests.chaos.record import CLOCK_OFFSETS
from tests.support import limits

NETWORK = ("broker", "uplink", "quota", "lost_acks", "slow")
READER = ("unplug", "hang", "reboot", "noise")
_EVENT_ID = re.compile(rb'"id":"([^"]+)","seq"')


class Faults:
    KINDS = (*NETWORK, *READER, "clock")

    def __init__(self, site, reader, random, record):
        self._site, self._reader, self._random, self._record = site, reader, random, record
        self._uplink = site.uplink()
        self._uplink.judge = self._judge
        self._judges = []
        self._silences = 0
        self.clock_file = site.folder / "clock-offset"
        self.clock_file.write_bytes(bytes(8))

    def broker(self):
        self._site.broker.stop()
        yield self._random.uniform(0, 2)
        self._site.broker.start()

    def uplink(self):
        with self.silence():
            yield self._random.uniform(0.1, 3)

    @contextlib.contextmanager
    def silence(self):
        self._silences += 1
        self._uplink.silent = True
        yield
        self._silences -= 1
        self._uplink.silent = self._silences > 0

    def quota(self):
        draw = self._random
        kind = draw.choice((limits.Quota, limits.SlidingQuota, limits.BucketQuota))
        verdict = draw.choice((limits.DROP, limits.QUOTA_EXCEEDED))
        yield from self._judged(kind(draw.choice((2, 5, 10)), verdict))

    def lost_acks(self):
        share, seed = self._random.choice((0.2, 0.5, 1)), self._random.random()
        yield from self._judged(limits.Sometimes(share, limits.LOSE_ACK, seed=seed))

    def _judged(self, judge):
        self._judges = [*self._judges, judge]
        yield self._random.uniform(1, 4)
        self._judges = [other for other in self._judges if other is not judge]

    def _judge(self, topic, payload, now):
        verdict = next(filter(None, (judge(topic, payload, now) for judge in self._judges)), None)
        if verdict not in (None, limits.LOSE_ACK) and (event := _EVENT_ID.search(payload)):
            self._record.refused.append(event[1].decode())
        return verdict

    def slow(self):
        self._uplink.bytes_per_s = self._random.choice((1000, 2500, 10_000))
        self._uplink.ack_delay_s = self._random.choice((0, 0.2, 0.8))
        yield self._random.uniform(1, 5)
        self._uplink.bytes_per_s, self._uplink.ack_delay_s = None, 0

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
        """Lost and garbled frames, random bytes, cut reports, and reports with one bit wrong."""
        draw, reported = self._random, self._reader.reported
        self._reader.faults.noise(0.2)
        for _ in range(10):
            frame = reported[-1].frame if reported else bytes(8)
            spoilt = bytearray(frame)
            spoilt[draw.randrange(len(frame))] ^= 1 << draw.randrange(8)
            choices = (draw.randbytes(40), frame[: draw.randrange(1, len(frame))], spoilt)
            self._site.wires["door"].inject(draw.choice(choices))
            yield 0.03
        self._reader.faults.noise(0)

    def clock(self):
        with self.clock_file.open("r+b") as file:
            file.write(struct.pack("d", self._random.choice(CLOCK_OFFSETS)))
        yield 0
