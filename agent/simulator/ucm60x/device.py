"""A simulated UCM60x: framing, the reader's own commands, and inventory."""

import copy
from collections.abc import Iterable
from typing import ClassVar

from agent.simulator.device import Device
from agent.simulator.field import Field, Tag
from agent.simulator.ucm60x import access, inventory
from agent.simulator.ucm60x.memory import FAILED, INVALID, OK, RATES, Memory

_ADDED_LATER = frozenset(b"\x3e\x3f\x4e\x4f\x5a\x5b\x5c\x5d\x60\x61\x8d\x8e\xf3")
_STARTS = frozenset({0x80, 0x87, 0x89, 0x8A, 0x8B})
_MAX_POWER = {1: 20, 6: 30, 8: 33}
ALARM_FROM_C = 80


class Ucm60x(Device):
    QUIRKS: ClassVar[dict[str, str]] = {
        "old": "Revision v1.1.2: fewer commands, other layouts",
        "4-port": "A UCM608 with four antennas",
        "8-port": "A UCM608 with eight antennas",
        "r2000": "Answers 72 like the R2000 look-alike",
        "acknowledges": "Acknowledges starts and stops with status 10",
        "refuses-unknown": "Answers an unknown command with 11, not with silence",
        "stubborn": "Ignores every other stop",
        "busy": "Answers nothing but a stop while it streams",
        "reports-empty": "Sends status 36 for each empty round",
        "ends-when-empty": "Sends status 36 for an empty round, and stops",
        "silent-no-tag": "Does not answer tag access when no tag is there",
        "other-codes": "Answers 45 and 82 errors under 81, and 98 under 49",
        "length-byte": "Reports under 8B have a type-and-length byte",
        "write-after-custom": "The first write after custom inventory fails with 41",
        "new-rate-reply": "Answers a baud change at the new rate",
        "silent-reboot": "Does not acknowledge a reboot",
        "hangs-on-wrong-rate": "Hangs after bytes at a wrong baud rate",
        "leaky-temporary": "Temporary power replaces the power in RAM, where a save finds it",
    }

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        super().__init__(field, quirks)
        self.ports = 8 if "8-port" in self.quirks else 4 if "4-port" in self.quirks else 1
        self.model = 8 if self.ports > 1 else 1
        self.firmware = (2, 2) if "old" in self.quirks else (2, 4)
        self.uuid = self.field.random.randbytes(15) + bytes([address])
        self.flash = Memory([_MAX_POWER[self.model]] * self.ports, baud or 115200, address)
        self.access = access.Access()
        self.images: dict[int, bytes] = {}
        """The last whole image that each upgrade command was sent."""
        self.reports = 0
        self.power_on()

    def power_on(self) -> None:
        self.ram = copy.deepcopy(self.flash)
        self.run: inventory.Run | None = None
        self.temporary_power: int | None = None
        self.gpio = bytes(4)
        self._buffer: dict[bytes, tuple[bytes, int]] = {}
        self._upload: list[bytes] = []
        self._next_round = self._next_alarm = self._next_keepalive = 0.0
        self._stops = 0
        self._after_custom = False

    @property
    def baud(self) -> int:
        return self.ram.baud

    @property
    def transmitting(self) -> bool:
        return self.run is not None or self.ram.carrier

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        passing = (self.run, self.temporary_power, self.gpio)
        return copy.deepcopy((self.ram, self.flash, self.flash_writes, self.boots, passing, tags))

    def garbled(self) -> None:
        super().garbled()
        self.hung = "hangs-on-wrong-rate" in self.quirks

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        while (start := data.find(0xA0)) >= 0:
            data = data[start:]
            if len(data) < 2 or len(data) < data[1] + 2:
                return requests, data
            request = data[: data[1] + 2]
            whole = len(request) >= 5 and sum(request) % 256 == 0
            public = 0xFF if "r2000" in self.quirks else 0
            if whole and request[2] in (public, self.ram.address or public):
                requests.append(request)
            data = data[len(request) if whole else 1 :]
        return requests, b""

    def reply(self, code: int, data: bytes = b"") -> None:
        frame = bytes([0xA0, len(data) + 3, self.ram.address, code]) + data
        self.emit(frame + bytes([(256 - sum(frame)) % 256]))

    def handle(self, request: bytes) -> None:
        code, data = request[3], request[4:-1]
        old = "old" in self.quirks
        absent = code in _ADDED_LATER or (code, len(data)) == (0x74, 9) if old else code == 0xE0
        if self.run and code != 0x8C and ("busy" in self.quirks or code in (0x90, 0x91)):
            return
        if absent:
            answer = FAILED if "refuses-unknown" in self.quirks else None
        elif code in _STARTS:
            answer = self._start(code, data)
        elif code in access.CODES:
            answer = self._access(code, data)
        elif (answer := self._set(code, data)) is None and not data:
            answer = self.ram.get(code) or self._plain(code)
        if answer is not None:
            self.reply(code, answer)

    def _set(self, code: int, data: bytes) -> bytes | None:
        """Commands with data. `None` also where the reply has been sent already."""
        limit = _MAX_POWER[self.model]
        match code, len(data):
            case 0x4C | 0x4D, size if size >= 6 and data[5] == size - 6:
                return data[:4] + bytes([not self._take_packet(code, data)])
            case 0x61, 4:
                self.gpio = data
            case 0x66, 1 if data[0] > limit:
                return b"\x25"
            case 0x66, 1:
                self.temporary_power = data[0]
                if "leaky-temporary" in self.quirks:
                    self.ram.power = [data[0]] * self.ports
            case 0x69, 1 if 0xD0 <= data[0] <= 0xDC:
                self.ram.profile = data[0]
                self._save()
                self.reply(code, OK)
                self.reboot()
                return None
            case 0x69, 1:
                return INVALID
            case 0x71, 1:
                return self._set_baud(data[0])
            case 0x73, 1:
                self.ram.address = data[0]
            case 0x97, 16:
                self.access.sm7_key = data
            case _:
                status = self.ram.set(code, data, limit)
                if status == OK and code in (0x76, 0x5E, 0x5F):
                    self.temporary_power = None
                return status
        return OK

    def _plain(self, code: int) -> bytes | None:
        """Commands without data."""
        match code:
            case 0x4A:
                self._save()
                return OK
            case 0x4B:
                self.reply(code, OK)
                self.ram = Memory([_MAX_POWER[self.model]] * self.ports)
                self._save()
            case 0x60:
                return self.gpio
            case 0x70:
                if "silent-reboot" not in self.quirks:
                    self.reply(code, OK)
                self.reboot()
            case 0x72:
                return b"\1\x09" if "r2000" in self.quirks else bytes([*self.firmware, self.model])
            case 0x7B:
                return bytes([self.temperature_c >= 0, abs(self.temperature_c)])
            case 0x8C:
                self._stops += self.run is not None
                if "stubborn" not in self.quirks or self._stops % 2 == 0:
                    self.run = None
                return OK if "acknowledges" in self.quirks else None
            case 0x90 | 0x91 | 0x92 | 0x93:
                return self._use_buffer(code)
            case 0xE0:
                return b"\x22" if self.ram.antennas[0] in self.missing_antennas else OK
            case 0xF3:
                return self.uuid
        return None

    def _save(self) -> None:
        self.flash = copy.deepcopy(self.ram)
        self.flash_writes += 1

    def _set_baud(self, index: int) -> bytes | None:
        if index >= len(RATES):
            return b"\x4a"
        if "new-rate-reply" in self.quirks:
            self.ram.baud = RATES[index]
        self.reply(0x71, OK)
        self.ram.baud = RATES[index]
        return None

    def _take_packet(self, code: int, data: bytes) -> bool:
        number, last = int.from_bytes(data[:4]), data[4]
        if number == 0:
            self._upload = []
        if number != (0xFFFFFFFF if last else len(self._upload)):
            return False
        self._upload.append(data[6:])
        if last:
            self.images[code] = b"".join(self._upload)
            self.firmware = (self.firmware[0], self.firmware[1] + (code == 0x4C))
            self.reboot()
        return True

    def _use_buffer(self, code: int) -> bytes | None:
        if code == 0x92:
            return len(self._buffer).to_bytes(2)
        records = list(self._buffer.values())
        if code != 0x90:
            self._buffer = {}
        if code == 0x93:
            return OK
        for record, times in records:
            self.reply(code, record + bytes([min(times, 255)]))
        return None if records else b"\x38"

    def _access(self, code: int, data: bytes) -> bytes | None:
        if code == 0x82 and self._after_custom:
            self._after_custom = False
            return INVALID
        antenna = self.ram.antennas[0]
        tags = [tag for tag in self.field.seen_by(antenna) if self._matched(tag)]
        for answer in self.access.replies(code, data, tags, antenna):
            under = code
            if "other-codes" in self.quirks:
                under = 0x81 if code in (0x45, 0x82) and len(answer) == 1 else code
                under = 0x49 if code == 0x98 else under
            if answer != b"\x36" or "silent-no-tag" not in self.quirks:
                self.reply(under, answer)
        return None

    def _matched(self, tag: Tag) -> bool:
        return self.ram.match is None or tag.epc.startswith(self.ram.match)

    def _start(self, code: int, data: bytes) -> bytes | None:
        run = inventory.plan(code, data, self.ram.antennas, "old" in self.quirks)
        if run is None or not run.antennas or max(run.antennas) > self.ports:
            return FAILED
        self.run = run
        self._after_custom = code == 0x8A and "write-after-custom" in self.quirks
        self._next_round = self.now + self.round_s / 10
        return OK if "acknowledges" in self.quirks else None

    def work(self) -> None:
        if self.temperature_c >= ALARM_FROM_C and self.now >= self._next_alarm:
            self._next_alarm = self.now + 0.5
            self.reply(0xE1)
        run = self.run
        if run is None:
            return
        if self.ram.keepalive[0] and self.now >= self._next_keepalive:
            self._next_keepalive = self.now + int.from_bytes(self.ram.keepalive[1:]) / 1000
            self.reply(0x4E)
        if self.now >= self._next_round:
            self._next_round = self.now + self.round_s
            self._round(run)

    def _round(self, run: inventory.Run) -> None:
        connected = [number for number in run.antennas if number not in self.missing_antennas]
        if connected != run.antennas:
            self.reply(run.code, b"\x22")
        if not connected:
            self.run = None
            return
        seen = [(tag, n) for n in connected for tag in self.field.seen_by(n) if self._selected(tag)]
        for tag, antenna in seen:
            self._report(run, tag, antenna)
        if not seen and self.quirks & {"reports-empty", "ends-when-empty"}:
            self.run = None if "ends-when-empty" in self.quirks else run
            self.reply(run.code, b"\x36")
        elif run.code == 0x80:
            self.reply(0x80, len(self._buffer).to_bytes(2))
        if run.rounds_left is not None:
            run.rounds_left -= 1
            if run.rounds_left <= 0:
                self.reply(run.code, bytes([run.end_status]))
                self.run = None

    def _selected(self, tag: Tag) -> bool:
        select = self.ram.select
        offset = int.from_bytes(select[2:6])
        return not select[0] or tag.matches(select[1] & 3, offset, select[6], select[8:])

    def _report(self, run: inventory.Run, tag: Tag, antenna: int) -> None:
        self.reports += 1
        epc = tag.epc
        radio = inventory.signal(self.field.signal_dbm(tag, antenna), len(epc))
        radio += self.ram.frequency_khz(self.reports).to_bytes(3)
        crc = b"" if tag.gb else tag.crc
        if run.code == 0x80:
            name = tag.pc + epc + crc
            first = bytes([len(name)]) + name + radio + bytes([antenna])
            record, times = self._buffer.get(epc, (first, 0))
            self._buffer[epc] = (record, times + 1)
            return
        if run.data_kind:
            epc += crc + run.extra_data(tag)
        elif run.code == 0x8A and "old" in self.quirks:
            epc += crc
        elif run.code == 0x8B and "length-byte" in self.quirks:
            epc = bytes([len(epc)]) + epc
        self.reply(run.code, bytes([antenna]) + tag.pc + epc + radio)
