"""A simulated UCM60x: framing, and the reader's own commands."""

import copy
from collections.abc import Iterable

from agent.simulator.device import Device
from agent.simulator.field import Field, Tag
from agent.simulator.records import Radio
from agent.simulator.tasks import Task
from agent.simulator.timing import Timing
from agent.simulator.ucm60x import access, quirks
from agent.simulator.ucm60x.inventory import Inventory
from agent.simulator.ucm60x.memory import FAILED, INVALID, OK, RATES, REGIONS, Memory
from agent.simulator.ucm60x.run import Run, plan
from agent.simulator.ucm60x.upgrade import Upload

_ADDED_LATER = frozenset(b"\x3e\x3f\x4e\x4f\x5a\x5b\x5c\x5d\x60\x61\x8d\x8e\xf3")
_LACKS = {"no-60-f3": b"\x60\x61\xf3", "no-tag-mode": b"\x50\x51", "no-buzzer": b"\x7a"}
_POWER_SETTERS = frozenset({0x5E, 0x5F, 0x66, 0x76})
_STARTS = frozenset({0x80, 0x87, 0x89, 0x8A, 0x8B})
_MAX_POWER = {1: 20, 6: 30, 8: 33}
ALARM_FROM_C = 80


class Ucm60x(Device):
    QUIRKS = quirks.QUIRKS
    # From public captures and drivers, but for the reply's time, which is a guess.
    TIMING = Timing((0.06, 0.11), tag_s=1 / 30, reply_s=(0.002, 0.01), boot_s=(0.3, 0.6))

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        super().__init__(field, quirks, baud, address)
        self.ports = 8 if "8-port" in self.quirks else 4 if "4-port" in self.quirks else 1
        self.model = 8 if self.ports > 1 else 1
        minor = 2 if "old" in self.quirks else 3 if "firmware-2.3" in self.quirks else 4
        self.firmware = (2, minor)
        self.flash = self._factory()
        self.flash.baud, self.flash.address = baud or self.flash.baud, address
        self.access = access.Access(vague="exact-errors" not in self.quirks)
        self.upload = Upload()
        self.images: dict[int, bytes] = {}
        """The last image that each upgrade command committed."""
        self.reports = self.beeps = 0
        self.power_on()

    def power_on(self) -> None:
        self.ram = copy.deepcopy(self.flash)
        self.temporary_power: int | None = None
        self.gpio = bytes(4)
        self.inventory = Inventory(self)
        self._stops = 0
        self._after_custom = False
        self.start("alarm", self._warn_of_heat())

    def power_cycle(self, off_s: float = 0.0) -> None:
        self.upload.packets = []
        super().power_cycle(off_s)

    @property
    def run(self) -> Run | None:
        return self.inventory.run

    @property
    def baud(self) -> int:
        return self.ram.baud

    @property
    def transmitting(self) -> bool:
        return self.run is not None or self.ram.carrier

    def radio(self) -> Radio:
        power, run = self.temporary_power, self.run
        if power is None:
            power = max(self.ram.power[n - 1] for n in (run or self.ram).antennas)
        return Radio(power, REGIONS[self.ram.region[0]], "inventory" if run else "carrier")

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
            if whole and request[2] in (0, self.ram.address):
                requests.append(request)
            data = data[len(request) if whole else 1 :]
        return requests, b""

    def code_of(self, request: bytes) -> int:
        return request[3]

    def frame(self, code: int, data: bytes) -> bytes:
        frame = bytes([0xA0, len(data) + 3, self.ram.address, code]) + data
        return frame + bytes([(256 - sum(frame)) % 256])

    def reply(self, code: int, data: bytes = b"") -> None:
        self.emit(self.frame(code, data))

    def refuse(self, request: bytes) -> None:
        self.reply(request[3], FAILED)

    def handle(self, request: bytes) -> None:
        code, data = request[3], request[4:-1]
        old = "old" in self.quirks
        absent = code in _ADDED_LATER or (code, len(data)) == (0x74, 9) if old else code == 0xE0
        absent |= any(code in _LACKS.get(quirk, b"") for quirk in self.quirks)
        if self.run and not self._hears_while_streaming(code):
            return
        if code in _POWER_SETTERS:
            data = bytes(round(self.faults.clamp(power)) for power in data)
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

    def _factory(self) -> Memory:
        memory = Memory([_MAX_POWER[self.model]] * self.ports)
        memory.multi_tag = "multi-tag" in self.quirks and "no-tag-mode" not in self.quirks
        memory.buzzer = "no-buzzer" not in self.quirks
        if "region-5" in self.quirks:
            memory.region = b"\x05\x2b\x35"
        if "profile-dd" in self.quirks:
            memory.profile = 0xDD
        return memory

    def _hears_while_streaming(self, code: int) -> bool:
        if code == 0x7B and "flaky-7b" in self.quirks and self.random.random() < 0.5:
            return False
        if code == 0x7B and "mute-7b" in self.quirks:
            return False
        return code == 0x8C or not ("busy" in self.quirks or code in (0x90, 0x91))

    def _warn_of_heat(self) -> Task:
        while True:
            if self.temperature_c >= ALARM_FROM_C:
                self.reply(0xE1)
            yield 0.5

    def _set(self, code: int, data: bytes) -> bytes | None:
        """Commands with data. `None` also where the reply has been sent already."""
        limit = _MAX_POWER[self.model]
        match code, len(data):
            case 0x4C | 0x4D, size if size >= 6 and data[5] == size - 6:
                self._take_packet(code, data)
                return None
            case 0x61, 2 | 4:
                return self._set_gpio(data)
            case 0x66, 1 if data[0] > limit:
                return b"\x25"
            case 0x66, 1:
                self.temporary_power = data[0]
                if "leaky-temporary" in self.quirks:
                    self.ram.power = [data[0]] * self.ports
            case 0x69, 1 if 0xD0 <= data[0] <= 0xDD:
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
                self.ram = self._factory()
                self._save()
            case 0x60:
                return self.gpio
            case 0x70:
                if "silent-reboot" not in self.quirks:
                    self.reply(code, OK)
                self.reboot()
            case 0x72:
                return bytes([*self.firmware, self.model])
            case 0x7B:
                return bytes([self.temperature_c >= 0, abs(self.temperature_c)])
            case 0x8C:
                self._stops += self.run is not None
                if "stubborn" not in self.quirks or self._stops % 2 == 0:
                    self.inventory.stop()
                return OK if "acknowledges" in self.quirks else None
            case 0x90 | 0x91 | 0x92 | 0x93:
                return self.inventory.use_buffer(code)
            case 0xE0:
                return b"\x22" if self.ram.antennas[0] in self.missing_antennas else OK
            case 0xF3:
                return self.uuid
        return None

    def _save(self) -> None:
        self.flash = copy.deepcopy(self.ram)
        self.write_flash()

    def _set_baud(self, index: int) -> bytes | None:
        if index >= len(RATES):
            return b"\x4a"
        if "old-rate-reply" not in self.quirks:
            self.ram.baud = RATES[index]
        self.reply(0x71, OK)
        self.ram.baud = RATES[index]
        return None

    def _set_gpio(self, data: bytes) -> bytes:
        if "four-byte-61" in self.quirks:
            if len(data) != 4:
                return FAILED
            self.gpio = data
        elif 1 <= data[0] <= 4:  # Of four bytes, it takes the first two.
            self.gpio = self.gpio[: data[0] - 1] + bytes([data[1] > 0]) + self.gpio[data[0] :]
        else:
            return FAILED
        return OK

    def _take_packet(self, code: int, data: bytes) -> None:
        image = self.upload.take(data)
        complete = image is not None and "upgrade-ends-00" not in self.quirks
        self.reply(code, data[:4] + bytes([complete]))
        if image is not None:
            self.images[code] = image
            self.firmware = (self.firmware[0], self.firmware[1] + (code == 0x4C))
            self.reboot()

    def _access(self, code: int, data: bytes) -> bytes | None:
        if code == 0x82 and self._after_custom:
            self._after_custom = False
            return INVALID
        antenna = self.ram.antennas[0]
        tags = [tag for tag in self.answering(antenna) if self._matched(tag)]
        if code in (0x81, 0x82) and self.ram.multi_tag and "access-in-multi-tag" not in self.quirks:
            tags = []
        self.transmit(self.timing.of_access(access.words_written(code, data) * len(tags)))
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
        old = "old" in self.quirks
        run = plan(code, data, self.ram.antennas, old)
        if run is None or not run.antennas or max(run.antennas) > self.ports:
            return FAILED
        self.inventory.begin(run)
        self._after_custom = code == 0x8A and "write-after-custom" in self.quirks
        return OK if "acknowledges" in self.quirks or (code in (0x80, 0x8A) and not old) else None
