"""The rounds of a simulated UCM60x, and its buffer of tags."""

from typing import TYPE_CHECKING

from agent.simulator.field import Tag
from agent.simulator.tasks import Task
from agent.simulator.ucm60x.memory import OK
from agent.simulator.ucm60x.run import Run, signal

if TYPE_CHECKING:
    from agent.simulator.ucm60x.device import Ucm60x

_TOO_LITTLE_MEMORY = b"\x43"


class Inventory:
    def __init__(self, reader: "Ucm60x") -> None:
        self.run: Run | None = None
        self._reader = reader
        self._buffer: dict[bytes, tuple[bytes, int]] = {}
        self.stop()

    def begin(self, run: Run) -> None:
        self.run = run
        self._reader.start("rounds", self._rounds(run))
        self._reader.start("keepalive", self._keepalives())

    def stop(self) -> None:
        self.run = None
        self._reader.cancel("rounds")
        self._reader.cancel("keepalive")

    def use_buffer(self, code: int) -> bytes | None:
        """The reply to 90 to 93; `None` where it has been sent already."""
        if code == 0x92:
            return len(self._buffer).to_bytes(2)
        records = self._buffer
        if code != 0x90:
            self._buffer = {}
        if code == 0x93:
            return OK
        for epc, (record, times) in records.items():
            frame = self._reader.frame(code, record + bytes([min(times, 255)]))
            self._reader.report(frame, epc, record[-1])
        return None if records else b"\x38"

    def _keepalives(self) -> Task:
        while True:
            on, interval = self._reader.ram.keepalive[0], self._reader.ram.keepalive[1:]
            if on:
                self._reader.reply(0x4E)
            yield max(0.005, int.from_bytes(interval) / 1000) if on else 1

    def _rounds(self, run: Run) -> Task:
        reader = self._reader
        yield 0.003
        while self.run is run:
            connected = [n for n in run.antennas if n not in reader.missing_antennas]
            if connected != run.antennas:
                reader.reply(run.code, b"\x22")
            if not connected:
                break
            for ports in [[n] for n in connected] if "in-turns" in reader.quirks else [connected]:
                seen = [(t, n) for n in ports for t in reader.answering(n) if self._selected(t)]
                if seen and "single-reads-one" in reader.quirks and not reader.ram.multi_tag:
                    seen = seen[:1]
                yield from reader.round(seen, lambda tag, antenna: self._read(run, tag, antenna))
                self._end_round(run, empty=not seen)
            self._count_round(run)
        self.stop()

    def _end_round(self, run: Run, empty: bool) -> None:
        reader = self._reader
        if reader.faults.hears_odd_tag and run.code != 0x80:
            no_epc = bytes([run.antennas[0], 0, 0]) + self._radio(-70, 0)
            reader.reply(run.code, _TOO_LITTLE_MEMORY if run.data_kind else no_epc)
        elif empty and reader.quirks & {"reports-empty", "ends-when-empty"}:
            self.run = None if "ends-when-empty" in reader.quirks else run
            reader.reply(run.code, b"\x36")
        elif run.code == 0x80:
            reader.reply(0x80, len(self._buffer).to_bytes(2))

    def _count_round(self, run: Run) -> None:
        if run.rounds_left is not None:
            run.rounds_left -= 1
            if run.rounds_left <= 0:
                self._reader.reply(run.code, bytes([run.end_status]))
                self.run = None

    def _selected(self, tag: Tag) -> bool:
        select = self._reader.ram.select
        offset = int.from_bytes(select[2:6])
        return not select[0] or tag.matches(select[1] & 3, offset, select[6], select[8:])

    def _radio(self, dbm: float, epc_bytes: int) -> bytes:
        frequency = self._reader.ram.frequency_khz(self._reader.reports)
        return signal(dbm, epc_bytes) + frequency.to_bytes(3)

    def _read(self, run: Run, tag: Tag, antenna: int) -> None:
        reader = self._reader
        reader.reports += 1
        reader.beeps += reader.ram.buzzer > 0
        body = epc = tag.epc
        radio = self._radio(reader.field.signal_dbm(tag, antenna), len(epc))
        crc = b"" if tag.gb else tag.crc
        if run.code == 0x80:
            name = tag.pc + epc + crc
            first = bytes([len(name)]) + name + radio + bytes([antenna])
            record, times = self._buffer.get(epc, (first, 0))
            self._buffer[epc] = (record, times + 1)
            return
        if run.data_kind:
            if not run.fits(tag) and "short-data" not in reader.quirks:
                reader.reply(run.code, _TOO_LITTLE_MEMORY)
                return
            body += crc + run.extra_data(tag)
        elif run.code == 0x8A and "old" in reader.quirks:
            body += crc
        elif run.code == 0x8B and "length-byte" in reader.quirks:
            body = bytes([len(epc)]) + epc
        frame = reader.frame(run.code, bytes([antenna]) + tag.pc + body + radio)
        reader.report(frame, epc, antenna)
