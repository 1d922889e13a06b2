"""A simulated ID01: framing, the stream of records, and the unit's own commands."""

import copy
from collections.abc import Iterable
from typing import ClassVar

from agent.simulator.device import Device
from agent.simulator.field import TID, Field, Tag
from agent.simulator.id01 import access, eeprom
from agent.simulator.id01.access import FAILED, OK, OTHER_ERROR
from agent.simulator.records import Radio
from agent.simulator.tasks import Task
from agent.simulator.timing import Timing

_RATES = (9600, 19200, 38400, 57600, 115200)
_ILLEGAL = b"\x10"
_STATUS_UNDER_E0 = frozenset({0x81, 0x8C, 0x9C, 0xA8, 0xAB, 0xFC, 0xFF})


class Id01(Device):
    """Streams from power-up. What is written to `eeprom` counts once a reset makes it `active`."""

    QUIRKS: ClassVar[dict[str, str]] = {
        "mute": "Streams records, and takes no command",
        "length-records": "Records have a length byte, and the whole EPC",
        "temperature-records": "Records have a signal byte and the tag's temperature",
        "antenna-zero": "Calls its one antenna 0",
        "swapped-status": "Sends each status under the other one of E0 and E4",
        "polled": "Leaves the factory in master-slave mode, and so streams nothing",
        "single-tag": "Leaves the factory reading one tag at a time",
        "old": "Knows neither AB nor 62 and 63, and is silent about parameters from C6 up",
        "forgets-baud": "A reset undoes a change of baud rate",
        "aa-first-words": "Answers AA with TID words 0 to 3, not 2 to 5 as the manual's example",
        "other-port": "Sends its records to RS-485, while the host is on RS-232",
        "on-rs485": "Sends its records to RS-485, where the host is",
    }
    # All are guesses: an m100's, with a shorter boot.
    TIMING = Timing((0.028, 0.028), tag_s=0.012, reply_s=(0.002, 0.015), boot_s=(0.3, 0.5))

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        super().__init__(field, quirks)
        self.version = b"\x05\x56"
        self.eeprom = eeprom.factory()
        self.eeprom[eeprom.DEVICE] = address
        if "polled" in self.quirks:
            self.eeprom[eeprom.WORK_MODE] = eeprom.POLLED
        if "single-tag" in self.quirks:
            self.eeprom[eeprom.TAG_MODE] = 0
        if self.quirks & {"other-port", "on-rs485"}:
            self.eeprom[eeprom.OUTPUT] = eeprom.RS485
        self.host_port = eeprom.RS485 if "on-rs485" in self.quirks else eeprom.RS232
        self.written: list[int] = []
        """The address of every byte written to EEPROM, oldest first."""
        self.triggered = False
        self.beeps = 0
        self._boot_baud = baud or _RATES[0]
        self.power_on()

    def power_on(self) -> None:
        self.active = bytes(self.eeprom)
        self.stopped = self.relay = False
        self.beep_on_read = True
        self._baud = self._boot_baud
        self._turn = 0
        self._found: list[tuple[bytes, bytes, int]] = []
        self._fetched = self._found
        self._reported_at: dict[bytes, float] = {}
        self.start("stream", self._stream())

    @property
    def baud(self) -> int:
        return self._baud

    @property
    def transmitting(self) -> bool:
        mode = self.active[eeprom.WORK_MODE]
        reads = mode == eeprom.TIMED or (mode == eeprom.TRIGGERED and self.triggered)
        return reads and not self.stopped and self.now >= self.deaf_until

    def radio(self) -> Radio:
        return Radio(self.active[eeprom.POWER], "eu" if self.active[eeprom.REGION] else "us")

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        passing = (self.stopped, self.relay, self.beep_on_read, self.beeps, self._found)
        lasting = (self.eeprom, self.flash_writes, self.boots, self._baud)
        return copy.deepcopy((lasting, passing, tags))

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        while "mute" not in self.quirks and (start := data.find(0xA0)) >= 0:
            data = data[start:]
            if len(data) < 2 or (data[1] < 40 and len(data) < data[1] + 2):
                return requests, data
            request = data[: data[1] + 2]
            framed = 3 <= data[1] < 40
            if framed and request[3] in (0, self.active[eeprom.DEVICE]):
                requests.append(request)
            data = data[len(request) if framed and sum(request) % 256 == 0 else 1 :]
        return requests, b""

    def code_of(self, request: bytes) -> int:
        return request[2]

    def reply(self, code: int, data: bytes) -> None:
        self.emit(self._frame(code, data))

    def refuse(self, request: bytes) -> None:
        self.reply(request[2], OTHER_ERROR)

    def handle(self, request: bytes) -> None:
        code, data = request[2], request[4:-1]
        if sum(request) % 256:
            answer: bytes | None = b"\x02"
        elif code in (0x62, 0x63, 0xAB) and "old" in self.quirks:
            answer = _ILLEGAL
        elif code in (0xFC, 0xFF, 0xA6) and not data:
            answer = self._several(code)
        elif code in access.CODES:
            answer = self._access(code, data)
        elif 0x60 <= code <= 0x63:
            answer = self._parameters(code, data)
        else:
            answer = self._own(code, data)
        if answer is not None:
            self.reply(code, answer)

    def _frame(self, code: int, data: bytes) -> bytes:
        under_e0 = (code in _STATUS_UNDER_E0) != ("swapped-status" in self.quirks)
        head = 0xE0 if len(data) > 1 or under_e0 else 0xE4
        return _summed(bytes([head, len(data) + 3, code, self.active[eeprom.DEVICE]]) + data)

    def _stream(self) -> Task:
        active = self.active
        unit_s = 0.001 if active[eeprom.FAST_READ] == 1 else 0.01
        several = active[eeprom.TAG_MODE] == 1
        while True:
            tags = (self._in_reach() if several else self._one()) if self.transmitting else []
            yield from self.round(tags, self._streamed, active[eeprom.INTERVAL] * unit_s)

    def _streamed(self, tag: Tag, antenna: int) -> None:
        active = self.active
        if not self.transmitting or active[eeprom.OUTPUT] != self.host_port:
            return
        if active[eeprom.REPEAT_FILTER] == 1:
            if self.now < self._reported_at.get(tag.epc, -1e9) + active[eeprom.REPEAT_S]:
                return
            self._reported_at[tag.epc] = self.now
        self.report(self._record(tag, antenna), tag.epc, antenna)

    def _own(self, code: int, data: bytes) -> bytes | None:
        match code, list(data):
            case 0x50 | 0xA8, []:
                self.stopped = True
            case 0x65, []:
                self.reply(code, OK)
                self.reboot()
                return None
            case 0x6A, []:
                return self.version
            case 0x82, []:
                self.transmit(self.draw(self.timing.round_s), "inventory")
                for tag, antenna in self._one():
                    frame = self._frame(code, bytes([self._number(antenna)]) + self._id(tag))
                    self.report(frame, tag.epc, antenna)
                    return None
                return FAILED
            case 0xA9, [rate] if rate < len(_RATES):
                self.reply(code, OK)
                self._baud = _RATES[rate]
                if "forgets-baud" not in self.quirks:
                    self._boot_baud = self._baud
                    self.write_flash()
                return None
            case 0xAA, _ if len(data) == 12:
                self.transmit(self.timing.access_s)
                first = 0 if "aa-first-words" in self.quirks else 4
                named = (tag for tag, _ in self._in_reach() if tag.epc == data)
                return next((OK + tag.banks[TID][first : first + 8] for tag in named), FAILED)
            case 0xB0, [0 | 1 as on]:
                self.beep_on_read = bool(on)
            case 0xB0, [_]:
                self.beeps += 1
            case 0xB1, [0 | 1 as on]:
                self.relay = bool(on)
            case 0xB2, []:
                return bytes([self.triggered])
            case _:
                return _ILLEGAL
        return OK

    def _parameters(self, code: int, data: bytes) -> bytes | None:
        counted = data if code >= 0x62 else b"\1" + data
        if len(counted) < 3:
            return OTHER_ERROR
        size, address, values = counted[0], int.from_bytes(counted[1:3]), counted[3:]
        writing = code in (0x60, 0x62)
        if address + size > eeprom.FIRST_LATER_PARAMETER and "old" in self.quirks:
            return None
        if not 0 < size <= min(32, 256 - address) or len(values) != size * writing:
            return OTHER_ERROR
        if not writing:
            return data + self.eeprom[address : address + size]
        self.eeprom[address : address + size] = values
        if address <= eeprom.POWER < address + size:
            self.eeprom[eeprom.POWER] = round(self.faults.clamp(self.eeprom[eeprom.POWER]))
        self.written += range(address, address + size)
        self.write_flash()
        return OK

    def _several(self, code: int) -> bytes | None:
        """FC looks for tags, A6 hands them over, and FF hands over the same ones again."""
        if self.active[eeprom.TAG_MODE] != 1:
            return OTHER_ERROR if code == 0xFC else b"\0"
        if code == 0xFC:
            self.transmit(2 * self.draw(self.timing.round_s), "inventory")
            found = list(dict.fromkeys(self._in_reach() + self._in_reach()))[:255]
            self._found = [(self._record(tag, n), tag.epc, n) for tag, n in found]
            self._fetched = self._found
            return OK
        records = self._fetched if code == 0xFF else self._found
        if code == 0xA6:
            self._found = []
        self.reply(code, bytes([len(records)]))
        for record in records:
            self.report(*record)
        return None

    def _access(self, code: int, data: bytes) -> bytes:
        if code in (0x8B, 0x8C) and data:
            data, tags = data[:-1], self._seen_by(data[-1])
        else:
            tags = [tag for tag, _ in self._one()]
        self.transmit(self.timing.of_access(access.words_written(code, data) if tags else 0))
        return access.carry_out(code, data, tags[0] if tags else None)

    def _seen_by(self, antenna: int) -> list[Tag]:
        if self.active[eeprom.TAG_MODE] > 1:
            return []
        return [tag for tag in self.answering(antenna) if not tag.gb]

    def _in_reach(self) -> list[tuple[Tag, int]]:
        antennas = [n for n in range(1, 5) if self.active[eeprom.ANTENNAS] >> n - 1 & 1]
        used = antennas if self.active[eeprom.CYCLING] == 4 else antennas[:1]
        return [(tag, antenna) for antenna in used for tag in self._seen_by(antenna)]

    def _one(self) -> list[tuple[Tag, int]]:
        """Of several tags, now one answers first and now another."""
        self._turn += 1
        reach = self._in_reach()
        return [reach[self._turn % len(reach)]] if reach else []

    def _number(self, antenna: int) -> int:
        return 0 if antenna == 1 and "antenna-zero" in self.quirks else antenna

    def _id(self, tag: Tag, whole: bool = False) -> bytes:
        code = bytes(tag.banks[TID]) if self.active[eeprom.OUTPUT_ID] == 1 else tag.epc
        return code if whole else code[:12].ljust(12, b"\0")

    def _record(self, tag: Tag, antenna: int) -> bytes:
        body = self._id(tag)
        if "temperature-records" in self.quirks:
            degrees, tenths = divmod(round(abs(tag.temperature_c) * 10), 10)
            body = bytes([0x12, 0x1F, degrees, tenths + 16 * (tag.temperature_c < 0)]) + body
        elif "length-records" in self.quirks:
            body = self._id(tag, whole=True)
            body = bytes([len(body)]) + body
        start = bytes([0, self.active[eeprom.DEVICE]])
        return _summed(start + body + bytes([self._number(antenna)])) + b"\xff"


def _summed(data: bytes) -> bytes:
    return data + bytes([(256 - sum(data)) % 256])
