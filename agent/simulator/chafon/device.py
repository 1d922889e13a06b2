"""A simulated Chafon: a UHFReader18 unless a quirk makes it a 288."""

import copy
from collections.abc import Callable, Iterable
from typing import ClassVar

from agent.simulator.chafon import air, frames, inventory
from agent.simulator.chafon.frames import Refused
from agent.simulator.chafon.memory import BAUDS, LAST_CHANNELS, Memory, band_of
from agent.simulator.device import Device
from agent.simulator.field import Field
from agent.simulator.records import Radio
from agent.simulator.timing import Timing

_EVERY_UNIT = frozenset(b"\x01\x21\x22\x24\x25\x28\x2f") | air.CODES
_SMALL_288 = _EVERY_UNIT | frozenset(b"\x40\x46\x47\x4c\x66")
_LARGE_288 = _SMALL_288 | frozenset(b"\x33\x3f\x76\x77\x92")
# By quirk: type byte, ports, and the commands that it knows.
_MODELS = {
    "16-ports": (0x75, 16, _LARGE_288 | {0x94}),
    "ex10": (0x75, 4, _LARGE_288 | {0x94}),
    "288": (0x0C, 4, _LARGE_288),
    "small-288": (0x10, 1, _SMALL_288),
    "ru5102": (0x03, 1, _EVERY_UNIT | {0x33, 0x35}),
}
_PLAIN_18 = (0x86, 1, _EVERY_UNIT | {0x33, 0x35, 0x36})


class Chafon(Device):
    """A request is lost if it comes during another, or within 15 ms of any stray byte."""

    QUIRKS: ClassVar[dict[str, str]] = {
        "288": "Is a UHFReader288 with four antenna ports, pins and a thermometer",
        "small-288": "Is a 288 with one antenna, no work mode and no temporary power",
        "ex10": "Is a 288 with a power for each port, of up to 33 dBm",
        "16-ports": "Is a 288 with 16 ports, which gives the antenna as an index",
        "ru5102": "Is an 18 with no work mode, whose buzzer has a command of its own",
        "active": "Was left in active mode, and reads by itself from power-up",
        "wiegand": "Is an 18 in active mode that sends its reads to Wiegand",
        "part-of-epc": "Is in active mode, and reports two words of the EPC; a 288, of the TID",
        "tag-a-frame": "Sends each tag of a round in a frame of its own",
        "whole-scan-time": "Takes its whole scan time for each round",
        "odd-empty": "Ends an empty round of an 18 with the unexplained data 00 09",
        "no-eu": "Refuses the bands that the manual of the 18 does not list",
        "unknown-power": "Gives its power as FF until it is set",
        "flaky": "One tag operation in five fails with FA, also after it was carried out",
    }
    POWER_RANGE = (0, 33)
    REQUEST_GAP_S = 0.015
    # All are guesses.
    TIMING = Timing((0.04, 0.09), tag_s=0.006, reply_s=(0.002, 0.008), boot_s=(0.5, 0.8))

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        super().__init__(field, quirks, address=address)
        models = (model for name, model in _MODELS.items() if name in self.quirks)
        self._type, ports, self._codes = next(models, _PLAIN_18)
        self.is_288 = 0x4C in self._codes
        self.flash = Memory(baud or 57600, address, [30] * ports)
        if self.quirks & {"active", "wiegand", "part-of-epc"} and self._codes & {0x36, 0x77}:
            self.flash.mode = 1
        if "wiegand" in self.quirks:
            self.flash.output[0] = 0
        if "part-of-epc" in self.quirks:
            self.flash.output[1:4], self.flash.tid_words = [1, 6, 2], 2
        self.input_high = True
        self.beeps = 0
        self._power_known = "unknown-power" not in self.quirks
        self.power_on()

    def power_on(self) -> None:
        self.ram = copy.deepcopy(self.flash)
        self.outputs = 3
        self.in_round = False
        self._busy_at = -1.0
        self.start("active", inventory.active(self))

    @property
    def baud(self) -> int:
        return self.ram.baud

    @property
    def scanning(self) -> bool:
        on = (False, True, not self.input_high, self.input_high)[self.ram.mode]
        return on and self.now >= self.deaf_until

    @property
    def transmitting(self) -> bool:
        return self.in_round or self.scanning

    def radio(self) -> Radio:
        return Radio(max(self.ram.powers), self.ram.region)

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        return copy.deepcopy((self.ram, self.flash, self.outputs, self.boots, tags))

    def antennas(self) -> list[int]:
        return [n + 1 for n in range(16) if self.ram.antennas >> n & 1]

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        requests, rest = frames.split(data)
        return [request for request in requests if request[1] in (self.ram.address, 0xFF)], rest

    def code_of(self, request: bytes) -> int:
        return request[2]

    def send(self, code: int, status: int, data: bytes = b"") -> None:
        self.emit(frames.reply(self.ram.address, code, status, data))

    def end_round(self, answer: Callable[[], None]) -> None:
        """What was to go wrong with the reply to the request goes wrong with the last frame."""
        self._mishap = self._round_mishap
        answer()
        self._mishap, self.in_round = None, False

    def refuse(self, request: bytes) -> None:
        if not self.in_round:
            self.send(request[2], 0xF9)

    def handle(self, request: bytes) -> None:
        code, data = request[2], request[3:-2]
        if self.in_round or self.now <= self._busy_at:
            return
        if frames.crc(request) or code not in self._codes or (len(data) > 92 and not self.is_288):
            self.send(0, 0xFE)
        elif not self.ram.mode or self._hears_when_active(code):
            try:
                self._carry_out(code, data)
            except Refused as refusal:
                self.send(code, refusal.status, refusal.data)
        if self.busy_until > self.now:  # What came meanwhile is handed over at just that time.
            self._busy_at = self.busy_until

    def _hears_when_active(self, code: int) -> bool:
        return code in (0x21, 0x76, 0x77) if self.is_288 else 0x21 <= code <= 0x3B

    def _carry_out(self, code: int, data: bytes) -> None:
        if code == 0x01:
            task = inventory.polled(self, data)
            self.in_round, self._round_mishap = True, self._mishap
            self.start("round", task)
        elif code in air.CODES:
            self.send(code, 0, self._access(code, data))
        elif not data:
            self.send(code, 0, self._get(code))
        else:
            changes, lasting = self._set(code, data)
            if lasting:
                self.write_flash()
            self.send(code, 0)  # From the old address, and at the old rate.
            was_active = self.ram.mode
            for memory in (self.ram, self.flash)[: 1 + lasting]:
                vars(memory).update(copy.deepcopy(changes))
            if not was_active:
                self.start("active", inventory.active(self))

    def _get(self, code: int) -> bytes:
        ram = self.ram
        match code:
            case 0x21:
                power = ram.powers[0] if self._power_known else 0xFF
                more = [ram.antennas & 0xFF, 0, 0, ram.antenna_check] * self.is_288
                return bytes([3, 1, self._type, 2, *ram.frequencies, power, ram.scan_tenths, *more])
            case 0x36:
                return bytes([0, 30, 10, 15, ram.mode, *ram.output, 8, 0])
            case 0x47:
                return bytes([self.outputs << 4 | self.input_high])
            case 0x4C:
                return self.uuid[-4:]
            case 0x77:
                return bytes([ram.mode, 0, 0, 0, 4, 0, 1, *bytes(36), ram.tid_words])
            case 0x92:
                return bytes([self.temperature_c >= 0, abs(self.temperature_c)])
            case 0x94:
                return bytes(ram.powers)
        raise Refused(0xFD)

    def _set(self, code: int, data: bytes) -> tuple[dict[str, object], bool]:
        """The changes to its settings, and whether they go to flash."""
        ports = len(self.ram.powers)
        match code, list(data):
            case 0x22, [highest, lowest]:
                band = band_of(highest, lowest)
                known = band < 4 or "no-eu" not in self.quirks
                if known and lowest & 63 <= highest & 63 <= LAST_CHANNELS.get(band, -1):
                    return {"frequencies": (highest, lowest)}, True
            case 0x24, [address] if address < 0xFF or not self.is_288:
                return {"address": address % 0xFF}, True
            case 0x25, [tenths]:
                return {"scan_tenths": tenths if tenths > 2 or self.is_288 else 10}, True
            case 0x28, [rate] if rate in BAUDS:
                return {"baud": BAUDS[rate]}, True
            case 0x2F, _ if len(data) == 1 or (len(data) == ports and 0x94 in self._codes):
                temporary = data[0] > 0x7F and 0x77 in self._codes
                powers = [byte - 0x80 * temporary for byte in data] * (ports // len(data))
                if 0 <= min(powers) <= max(powers) <= (33 if 0x94 in self._codes else 30):
                    self._power_known = True
                    return {"powers": [int(self.faults.clamp(p)) for p in powers]}, not temporary
            case 0x33, [_, _, times]:
                self.beeps += times
                return {}, False
            case 0x35, [0x80 | 0x81 as on] if 0x36 not in self._codes:
                return {"buzzer": on & 1}, True
            case 0x35, [mode, _, what, _, words, _] if 0x36 in self._codes:
                if what <= 6 and 1 <= words <= 32:
                    return {"mode": mode & 3, "output": list(data[1:])}, True
            case 0x3F, [mask] if ports <= 4 and mask & 15:
                return {"antennas": mask & 15}, mask < 0x80
            case 0x3F, [once, high, low] if ports > 4 and high + low:
                return {"antennas": high << 8 | low}, not once & 1
            case 0x40, [on]:
                return {"buzzer": on & 1}, True
            case 0x46, [levels]:
                self.outputs = levels & 3
                return {}, False
            case 0x66, [0 | 1 as on]:
                return {"antenna_check": on}, True
            case 0x76, [0 | 1 | 2 as mode]:
                return {"mode": mode}, True
        raise Refused(0xFF)

    def _access(self, code: int, data: bytes) -> bytes:
        epc, operation, words = air.parse(code, data)
        tags = air.matching([tag for n in self.antennas() for tag in self.answering(n)], epc)
        self.transmit(self.timing.of_access(words if tags else 0))
        if not tags:
            raise Refused(0xFB)
        luck = self.random.random() if "flaky" in self.quirks else 1
        answer = air.carry_out(code, operation, self.random.choice(tags)) if luck > 0.1 else b""
        if luck < 0.2:
            raise Refused(0xFA)
        return answer
