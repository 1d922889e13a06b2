"""A simulated M100: framing, polling, sleep, and the module's own commands."""

import copy
import math
from collections.abc import Iterable
from typing import ClassVar

from agent.simulator.device import Device
from agent.simulator.field import Field, Tag, crc16
from agent.simulator.m100 import air
from agent.simulator.m100.frames import Framing
from agent.simulator.m100.memory import (
    ALWAYS,
    CHANNEL_COUNTS,
    MOST_POWER,
    NEVER,
    NO_SELECT,
    OK,
    REGIONS,
    Memory,
    Refused,
)
from agent.simulator.records import Purpose, Radio
from agent.simulator.tasks import Task
from agent.simulator.timing import Timing

_BEYOND_BASICS = frozenset(b"\x0b\x0d\x0e\x1a\xf0\xf1\xf2\xf3")
_SELECT_SETTLES_S = 0.015
_WATCHDOG_ROUNDS = 200
_ODD_TAG = b"\xc9\0\0" + crc16(bytes(2))  # Its EPC has length zero.


class M100(Device):
    """While it polls, half of the other commands go unheard. Error 15 can follow a stop."""

    QUIRKS: ClassVar[dict[str, str]] = {
        "aa-dd": "Frames with AA..DD, as R200 boards do",
        "notice-27": "Reports tags under 27 while it polls continuously",
        "changing-pc": "Reports the same EPC with two different PCs",
        "mode-under-12": "Acknowledges the select mode under 12, not 0C",
        "select-as-request": "Answers 0B with the type of a request, as the manual prints it",
        "busy": "Answers nothing but a stop while it polls",
        "answers-while-polling": "Answers every command while it polls",
        "runs-out": "Ignores a request for more rounds while it polls",
        "stubborn": "Ignores every other stop",
        "late-rounds": "Sends three more rounds after it has acknowledged a stop",
        "flaky": "One tag operation in five fails",
        "asleep": "Starts out asleep",
        "slow-wake": "Takes 1.3 s to wake, and then drops the first command",
        "refuses-power": "Answers a power outside 15 to 26 dBm with 0E, not with the nearest",
        "watchdog": f"Resets itself with error 05 every {_WATCHDOG_ROUNDS} rounds",
        "channels-busy": "Ends every round with error 20",
        "basic": "Knows none of 0B, 0D, 0E, 1A and F0 to F3",
        "antenna-byte": "Puts the antenna after the tag's CRC, as multi-antenna firmware does",
        "ignores-garbled": "Answers a request with a wrong checksum with silence, not with 17",
        "keeps-channel": "Keeps channel and hopping without power, as the R200 manual says",
    }
    POWER_RANGE = (15, MOST_POWER / 100)
    # From public captures and drivers, but for the time for each tag, which is a guess.
    TIMING = Timing((0.027, 0.029), tag_s=0.012, reply_s=(0.002, 0.015), boot_s=(0.9, 1.1))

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
        self._framing = Framing(0xAA, 0xDD) if "aa-dd" in self.quirks else Framing(0xBB, 0x7E)
        self._boot_baud = baud or 115200
        self._kept = (0, True)
        self.power_on()
        self.asleep = "asleep" in self.quirks

    def power_on(self) -> None:
        self.ram = Memory(self._boot_baud)
        if "keeps-channel" in self.quirks:
            self.ram.channel, self.ram.hopping = self._kept
        self.rounds_left = 0
        self.cancel("polling")
        self.asleep = self._drops_next_command = False
        self._selected_at = -math.inf
        self._rounds = self._stops = 0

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

    def radio(self) -> Radio:
        purpose: Purpose = "inventory" if self.rounds_left else "carrier"
        return Radio(self.ram.power / 100, REGIONS[self.ram.region], purpose)

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        ram = vars(self.ram) | ({"channel": None} if self.ram.hopping else {})
        return copy.deepcopy((ram, self.boots, self.transmitting, self.asleep, tags))

    def receive(self, data: bytes, baud: int | None = None) -> None:
        if self.asleep and not self.hung:
            self.asleep, self._drops_next_command = False, "slow-wake" in self.quirks
            self.deaf_until = self.now + (1.3 if self._drops_next_command else 0.05)
        super().receive(data, baud)

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        return self._framing.split(data, wrong_sums="ignores-garbled" not in self.quirks)

    def code_of(self, request: bytes) -> int:
        return request[2]

    def send(self, kind: int, code: int, payload: bytes) -> None:
        self.emit(self._framing.frame(kind, code, payload))

    def refuse(self, request: bytes) -> None:
        self.send(1, 0xFF, b"\x17")

    def handle(self, request: bytes) -> None:
        code, data = request[2], request[5:-2]
        if self._drops_next_command:
            self._drops_next_command = False
            return
        if self.rounds_left and code not in (0x27, 0x28) and not self._hears_while_polling():
            return
        if not self._framing.intact(request):
            self.refuse(request)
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

    def _hears_while_polling(self) -> bool:
        if "answers-while-polling" in self.quirks:
            return True
        return "busy" not in self.quirks and self.random.random() < 0.5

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
                self.cancel("polling")
                self.ram.select, self.ram.select_mode = NO_SELECT, NEVER
                return OK
            case 0x1A, [0 | 1 | 2 as operation, 1 | 2 | 3 | 4 as pin, value]:
                return bytes([operation, pin, self._pin(operation, pin, value)])
            case 0x22, []:
                self._single_round()
            case 0x27, [0x22, high, low]:
                if not self.rounds_left:
                    self.start("polling", self._poll())
                elif "runs-out" in self.quirks:
                    return None
                self.rounds_left = high * 256 + low
            case 0x28, []:
                return self._stop()
            case 0xF2 | 0xF3, []:
                count = CHANNEL_COUNTS[self.ram.region]
                if code == 0xF2:
                    self.transmit(count * self.timing.channel_s, "carrier")
                else:
                    self.spend(count * self.timing.channel_s)
                floor = 256 - (20 if code == 0xF2 else 90)
                return bytes([0, count - 1, *(floor + n % 5 for n in range(count))])
            case 0x03 | 0x11 | 0x17 | 0x1A | 0x22 | 0x27 | 0x28 | 0xF2 | 0xF3, _:
                raise Refused(0x0E)
            case _:
                return self._setting(code, data)
        return None

    def _setting(self, code: int, data: bytes) -> bytes:
        if code == 0xB6 and len(data) == 2:
            nearest = round(100 * self.faults.clamp(int.from_bytes(data) / 100)).to_bytes(2)
            if nearest != data and "refuses-power" in self.quirks:
                raise Refused(0x0E)
            data = nearest
        if (answer := self.ram.get(code) or self.ram.set(code, data)) is None:
            raise Refused(0x17)
        if code == 0x0C:
            self._selected_at = self.busy_until
        elif code in (0xAB, 0xAD):
            self.flash_writes += 1
            self._kept = (self.ram.channel, self.ram.hopping)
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
        if not self.rounds_left:
            return OK
        self._stops += 1
        if "stubborn" in self.quirks and self._stops % 2:
            return None
        if "late-rounds" in self.quirks:
            self.rounds_left = min(self.rounds_left, 4)
        else:
            self.rounds_left = 0
            self.start("polling", self._end_stopped_round())
        return OK

    def _end_stopped_round(self) -> Task:
        """The round that a stop cut short still ends, before or after the acknowledgement."""
        yield self.random.uniform(0, self.timing.round_s[1])
        self.send(1, 0xFF, b"\x15")

    def _poll(self) -> Task:
        code = 0x27 if "notice-27" in self.quirks else 0x22
        while self.rounds_left:
            tags = self._begin_round()
            yield from self.round([(tag, 1) for tag in tags], lambda t, _: self._notice(code, t))
            self._end_round(tags)
            self.rounds_left = max(0, self.rounds_left - 1)
            if "watchdog" in self.quirks and self._rounds >= _WATCHDOG_ROUNDS:
                self.watchdog_reset()

    def _single_round(self) -> None:
        tags = self._begin_round()
        rest_s = self.draw(self.timing.round_s) - len(tags) * self.timing.tag_s
        self.transmit(max(0, rest_s), "inventory")
        for tag in tags:
            self.transmit(self.timing.tag_s, "inventory")
            self._notice(0x22, tag)
        self._end_round(tags)

    def _in_round(self, selecting: bool) -> list[Tag]:
        return [tag for tag in self.answering(1) if air.takes_part(tag, self.ram, selecting)]

    def _begin_round(self) -> list[Tag]:
        self._rounds += 1
        self.ram.hop()
        jammed = "channels-busy" in self.quirks
        return [] if jammed else self._in_round(self.ram.select_mode == ALWAYS)

    def _end_round(self, tags: list[Tag]) -> None:
        if self.faults.hears_odd_tag:
            self.send(2, 0x22, _ODD_TAG)
        elif not tags:
            self.send(1, 0xFF, b"\x20" if "channels-busy" in self.quirks else b"\x15")

    def _notice(self, code: int, tag: Tag) -> None:
        epc = tag.epc
        name = tag.pc + epc + tag.crc
        if "changing-pc" in self.quirks and self._rounds % 2:
            name = bytes([name[0] ^ 0x04]) + name[1:-2]
            name += crc16(name)
        dbm = max(-127, min(round(self.field.signal_dbm(tag, 1)), 0))
        antenna = b"\1" if "antenna-byte" in self.quirks else b""
        self.report(self._framing.frame(2, code, bytes([dbm % 256]) + name + antenna), epc, 1)

    def _access(self, code: int, data: bytes) -> bytes:
        """Without a Select, the operation hits whichever tag answers first."""
        tags = self._in_round(self.ram.select_mode != NEVER)
        too_soon = self.now - self._selected_at < _SELECT_SETTLES_S
        if too_soon or ("flaky" in self.quirks and self.random.random() < 0.2):
            tags = []
        words = len(data[9:]) // 2 if code == 0x49 and tags else 0
        self.transmit(self.timing.of_access(words))
        return air.access(code, data, tags[0] if tags else None)
