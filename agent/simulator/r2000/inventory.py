"""The rounds of a simulated R2000. Nothing stops one but its end, or a reboot."""

from typing import TYPE_CHECKING, NamedTuple

from agent.simulator.field import TID, Tag, crc16
from agent.simulator.tasks import Task

if TYPE_CHECKING:
    from agent.simulator.r2000.device import R2000

CODES = frozenset({0x89, 0x8A, 0x8B})


class Run(NamedTuple):
    code: int
    antennas: list[int]
    """One entry for each round of a repeat."""
    repeats: int
    rest_s: float = 0
    phase: bool = False


def plan(code: int, data: bytes, antenna: int, ports: int) -> Run | None:
    if code == 0x89 and len(data) == 1:
        return Run(code, [antenna], 1 if data[0] == 0xFF else data[0])
    if code == 0x8B and 3 <= len(data) <= 6 and data[0] <= 3 and data[1] <= 1:
        return Run(code, [antenna], data[-1], phase=len(data) > 4 and data[3] == 1)
    if code == 0x8A and len(data) in (10, 18, 29):
        size = 8 if len(data) == 10 else 16
        pairs = zip(data[:size:2], data[1:size:2], strict=True)
        antennas = [port + 1 for port, rounds in pairs if port < ports for _ in range(rounds)]
        return Run(code, antennas, data[-1], data[size] / 1000, len(data) == 29 and data[27] == 1)
    return None


class Inventory:
    def __init__(self, reader: "R2000", run: Run) -> None:
        self._reader = reader
        self._run = run
        self._reads = 0

    def task(self) -> Task:
        reader, run = self._reader, self._run
        yield max(0, reader.busy_until - reader.now)
        began = reader.now
        for antenna in run.antennas * run.repeats:
            if antenna in reader.missing_antennas and reader.flash.detector:
                reader.on_air = None
                if run.code != 0x8A:
                    reader.end_round(run.code, b"\x22")
                    return
                reader.reply(run.code, bytes([antenna - 1, 0x22]))
                yield 0.005
                continue
            reader.on_air = antenna
            reader.hop()
            if reader.faults.hears_odd_tag:  # A blank tag, whose EPC has no length.
                reader.reply(run.code, reader.place(antenna) + bytes([0, 0, 70]))
            tags = [(tag, antenna) for tag in reader.answering(antenna) if not tag.gb]
            reader.beeps += (0, bool(tags), len(tags))[reader.flash.buzzer]
            yield from reader.round(tags, self._report)
            if run.rest_s:
                reader.on_air = None
                yield run.rest_s
        reader.end_round(run.code, self._summary(reader.now - began))

    def _summary(self, seconds: float) -> bytes:
        old, reads = "v2.2" in self._reader.quirks, self._reads
        if self._run.code == 0x8A:
            return reads.to_bytes(4 if old else 3) + round(seconds * 1000).to_bytes(4)
        rate = b"" if old else min(round(reads / max(seconds, 0.001)), 65535).to_bytes(2)
        return bytes([self._run.antennas[0] - 1]) + rate + reads.to_bytes(4)

    def _report(self, tag: Tag, antenna: int) -> None:
        reader, name = self._reader, tag.pc + tag.epc
        if reader.fast_tid and len(tag.epc) <= 48:
            longer = (int.from_bytes(tag.pc) + (7 << 11)).to_bytes(2)
            name = longer + tag.epc + crc16(name) + tag.banks[TID][:12]
        level = max(0, min(round(reader.field.signal_dbm(tag, antenna)) + 129, 127))
        data = reader.place(antenna) + name + bytes([level + 128 * (antenna > 4)])
        if self._run.phase or "phase" in reader.quirks:
            data += reader.random.randrange(4096).to_bytes(2)
        self._reads += 1
        reader.report(reader.frame(self._run.code, data), tag.epc, antenna)
