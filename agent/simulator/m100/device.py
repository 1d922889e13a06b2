"""A simulated M100: framing, polling, sleep, and the module's own commands."""

import copy
from collections.abc import Iterable
from typing import ClassVar

from agent.simulator.device import Device
from agent.simulator.field import Field, Tag, crc16
from agent.simulator.m100 import air
from agent.simulator.m100.memory import (
    ALWAYS,
    CHANNEL_COUNTS,
    LEAST_POWER,
    MOST_POWER,
    NEVER,
    NO_SELECT,
    OK,
    Memory,
    Refused,
)

_BEYOND_BASICS = frozenset(b"\x0b\x0d\x0e\x1a\xf0\xf1\xf2\xf3")
_SELECT_SETTLES_S = 0.015
_WATCHDOG_ROUNDS = 200


class M100(Device):
    """While it polls, every other command goes unanswered. A stop lets one more round through."""

    QUIRKS: ClassVar[dict[str, str]] = {
        "aa-dd": "Frames with AA..DD, as R200 boards do",
        "notice-27": "Reports tags under 27 while it polls continuously",
        "changing-pc": "Reports the same EPC with two different PCs",
        "mode-under-12": "Acknowledges the select mode under 12, not 0C",
        "select-as-request": "Answers 0B with the type of a request, as the manual prints it",
        "busy": "Answers nothing but a stop while it polls",
        "stubborn": "Ignores every other stop",
        "late-rounds": "Sends three more rounds after it has acknowledged a stop",
        "flaky": "One tag operation in five fails",
        "asleep": "Starts out asleep",
        "slow-wake": "Takes 1.3 s to wake, and then drops the first command",
        "refuses-power": "Answers a power outside 15 to 26 dBm with 0E, not with the nearest",
        "watchdog": f"Resets itself with error 05 every {_WATCHDOG_ROUNDS} rounds",
        "channels-busy": "Ends every round with error 20",
        "basic": "Knows none of 0B, 0D, 0E, 1A and F0 to F3",
    }

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 0,
    ) -> None:
        super().__init__(field, quirks)
        self.texts = ["M100 26dBm V1.0", "V2.3.5", "MagicRF"]
        self.inputs = {1: 0, 2: 0, 3: 0, 4: 0}
        """The level that each pin is held at from outside."""
        self._head, self._end = (0xAA, 0xDD) if "aa-dd" in self.quirks else (0xBB, 0x7E)
        self._boot_baud = baud or 115200
        self.power_on()
        self.asleep = "asleep" in self.quirks

    def power_on(self) -> None:
        self.ram = Memory(self._boot_baud)
        self.rounds_left = 0
        self.asleep = self._drowsy = False
        self._next_round = self._selected_at = 0.0
        self._rounds = self._stops = self._interruptions = 0

    def watchdog_reset(self) -> None:
        self.send(1, 0xFF, b"\x05")
        self.boots += 1
        self.power_on()

    @property
    def baud(self) -> int:
        return self.ram.baud

    @property
    def transmitting(self) -> bool:
        return self.rounds_left > 0 or self.ram.carrier

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        ram = vars(self.ram) | ({"channel": None} if self.ram.hopping else {})
        return copy.deepcopy((ram, self.boots, self.transmitting, self.asleep, tags))

    def receive(self, data: bytes, baud: int | None = None) -> None:
        if self.asleep and not self.hung:
            self.asleep, self._drowsy = False, "slow-wake" in self.quirks
            self._deaf_until = self.now + (1.3 if self._drowsy else 0.05)
        super().receive(data, baud)

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        while (start := data.find(self._head)) >= 0:
            data = data[start:]
            plausible = not any(data[1:2] + data[3:4])
            if plausible and (len(data) < 5 or len(data) < data[4] + 7):
                return requests, data
            request = data[: data[4] + 7] if plausible else b""
            whole = request[-2:] == bytes([sum(request[1:-2]) % 256, self._end])
            if whole:
                requests.append(request)
            data = data[len(request) if whole else 1 :]
        return requests, b""

    def send(self, kind: int, code: int, payload: bytes) -> None:
        body = bytes([kind, code, len(payload) // 256, len(payload) % 256]) + payload
        self.emit(bytes([self._head]) + body + bytes([sum(body) % 256, self._end]))

    def handle(self, request: bytes) -> None:
        code, data = request[2], request[5:-2]
        if self._drowsy:
            self._drowsy = False
            return
        if self.rounds_left and code not in (0x27, 0x28):
            self._interruptions += 1
            if self._interruptions % 2 or "busy" in self.quirks:
                return
        try:
            answer = self._carry_out(code, data)
        except Refused as refusal:
            self.send(1, 0xFF, refusal.payload)
            return
        if answer is not None:
            as_request = code == 0x0B and "select-as-request" in self.quirks
            under_0c = code == 0x12 and "mode-under-12" not in self.quirks
            self.send(0 if as_request else 1, 0x0C if under_0c else code, answer)

    def work(self) -> None:
        if self.rounds_left and self.now >= self._next_round:
            self.rounds_left -= 1
            self._next_round = self.now + self.round_s
            self._round(0x27 if "notice-27" in self.quirks else 0x22)
            if "watchdog" in self.quirks and self._rounds >= _WATCHDOG_ROUNDS:
                self.watchdog_reset()

    def _carry_out(self, code: int, data: bytes) -> bytes | None:
        if code in _BEYOND_BASICS and "basic" in self.quirks:
            raise Refused(0x17)
        if code in air.NO_ANSWER:
            return self._access(code, data)
        match code, list(data):
            case 0x03, [0 | 1 | 2 as about]:
                return data + self.texts[about].encode()
            case 0x11, [_, _] if any(data):
                self.ram.baud = int.from_bytes(data) * 100
            case 0x17, []:
                self.asleep, self.rounds_left, self.ram.carrier = True, 0, False
                self.ram.select, self.ram.select_mode = NO_SELECT, NEVER
                return OK
            case 0x1A, [0 | 1 | 2 as operation, 1 | 2 | 3 | 4 as pin, value]:
                return bytes([operation, pin, self._pin(operation, pin, value)])
            case 0x22, []:
                self._round(0x22)
            case 0x27, [0x22, high, low]:
                self.rounds_left = high * 256 + low
            case 0x28, []:
                return self._stop()
            case 0xF2 | 0xF3, []:
                count = CHANNEL_COUNTS[self.ram.region]
                floor = 256 - (20 if code == 0xF2 else 90)
                return bytes([0, count - 1, *(floor + n % 5 for n in range(count))])
            case 0x03 | 0x11 | 0x17 | 0x1A | 0x22 | 0x27 | 0x28 | 0xF2 | 0xF3, _:
                raise Refused(0x0E)
            case _:
                return self._setting(code, data)
        return None

    def _setting(self, code: int, data: bytes) -> bytes:
        out_of_range = code == 0xB6 and not LEAST_POWER <= int.from_bytes(data) <= MOST_POWER
        if out_of_range and "refuses-power" in self.quirks:
            raise Refused(0x0E)
        if (answer := self.ram.get(code) or self.ram.set(code, data)) is None:
            raise Refused(0x17)
        if code == 0x0C:
            self._selected_at = self.now
        return answer

    def _pin(self, operation: int, pin: int, value: int) -> int:
        outputs = self.ram.outputs
        if operation == 2:
            return outputs.get(pin, self.inputs[pin])
        if operation == 1 and pin not in outputs:
            return 0
        if operation == 1:
            outputs[pin] = value & 1
        elif value:
            outputs.setdefault(pin, 0)
        else:
            outputs.pop(pin, None)
        return 1

    def _stop(self) -> bytes | None:
        if self.rounds_left:
            self._stops += 1
            if "stubborn" in self.quirks and self._stops % 2:
                return None
            self._round(0x22)
            self.rounds_left = min(self.rounds_left, 3) if "late-rounds" in self.quirks else 0
        return OK

    def _in_round(self, selecting: bool) -> list[Tag]:
        tags = [] if 1 in self.missing_antennas else self.field.seen_by(1)
        return [tag for tag in tags if air.takes_part(tag, self.ram, selecting)]

    def _round(self, code: int) -> None:
        self._rounds += 1
        self.ram.hop()
        jammed = "channels-busy" in self.quirks
        tags = [] if jammed else self._in_round(self.ram.select_mode == ALWAYS)
        for tag in tags:
            name = tag.pc + tag.epc + tag.crc
            if "changing-pc" in self.quirks and self._rounds % 2:
                name = bytes([name[0] ^ 0x04]) + name[1:-2]
                name += crc16(name)
            dbm = max(-127, min(round(self.field.signal_dbm(tag, 1)), 0))
            self.send(2, code, bytes([dbm % 256]) + name)
        if not tags:
            self.send(1, 0xFF, b"\x20" if jammed else b"\x15")

    def _access(self, code: int, data: bytes) -> bytes:
        """Without a Select, the operation hits whichever tag answers first."""
        tags = self._in_round(self.ram.select_mode != NEVER)
        too_soon = 0 <= self.now - self._selected_at < _SELECT_SETTLES_S and self._selected_at
        if too_soon or ("flaky" in self.quirks and self.field.random.random() < 0.2):
            tags = []
        return air.access(code, data, tags[0] if tags else None)
