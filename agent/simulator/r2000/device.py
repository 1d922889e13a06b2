"""A simulated R2000: framing, and the reader's own commands."""

import copy
from collections.abc import Iterable
from typing import ClassVar

from agent.simulator.device import Device
from agent.simulator.field import Field
from agent.simulator.r2000 import access, inventory
from agent.simulator.r2000.memory import FAILED, INVALID, OK, Flash
from agent.simulator.records import Radio
from agent.simulator.tasks import Task
from agent.simulator.timing import Timing

_LACKS = {"d100": b"\x60\x61\x7b\x8c\x8d\x8e", "v2.2": b"\x8c\x8d\x8e\x94", "no-66": b"\x66"}
_RESTARTS = (0x69, 0x71)


class R2000(Device):
    QUIRKS: ClassVar[dict[str, str]] = {
        "4-port": "Four antennas",
        "8-port": "An E710 with eight antennas",
        "d100": "A desktop unit: up to 26 dBm, and no temperature, FastTID or pins",
        "v2.2": "As in manual V2.2: other end frames, 00 for above zero, no password in 81",
        "no-66": "Has no temporary power",
        "66-from-20": "Takes a temporary power only from 20 dBm",
        "queues": "Keeps a request that comes during a round, and carries it out afterwards",
        "refuses-unknown": "Answers an unknown command with 11, not with silence",
        "vague-errors": "Answers locked or missing memory with 32 or 33",
        "drops-match": "Acknowledges an EPC match, and does not keep it",
        "ignores-match": "Shows an EPC match, and acts on every tag all the same",
        "no-identifier": "Has never been given an identifier",
        "phase": "Adds the phase to every report",
        "fast-tid": "Has FastTID saved in flash",
    }
    # The round's time is from public captures and drivers. The others are guesses.
    TIMING = Timing(
        (0.03, 0.05), tag_s=0.005, reply_s=(0.002, 0.005), boot_s=(0.5, 0.85), flash_s=0.12
    )

    def __init__(
        self,
        field: Field | None = None,
        quirks: Iterable[str] = (),
        baud: int | None = None,
        address: int = 1,
    ) -> None:
        super().__init__(field, quirks, baud, address)
        self.ports = 8 if "8-port" in self.quirks else 4 if "4-port" in self.quirks else 1
        self.firmware = (70, 1) if self.ports == 8 else (1, 9)
        self._powers = range(27 if "d100" in self.quirks else 34)
        self.flash = Flash([min(30, self._powers[-1])] * self.ports, baud or 115200, address)
        self.flash.fast_tid = "fast-tid" in self.quirks
        self.inputs = {1: 0, 2: 0}
        self.beeps = 0
        self.power_on()

    def power_on(self) -> None:
        self._baud, self.power = self.flash.baud, list(self.flash.power)
        self.fast_tid = self.flash.fast_tid
        self.antenna, self.channel = 1, self.flash.channels[0]
        self.match: bytes | None = None
        self.outputs = {3: False, 4: False}
        self.run: inventory.Run | None = None
        self.on_air: int | None = None
        """The antenna that is transmitting."""
        self._waiting: list[bytes] = []

    @property
    def baud(self) -> int:
        return self._baud

    @property
    def transmitting(self) -> bool:
        return self.on_air is not None

    def radio(self) -> Radio:
        return Radio(self.power[(self.on_air or self.antenna) - 1], self.flash.region_name)

    def snapshot(self) -> object:
        tags = [(tag.banks, tag.locks, tag.killed) for tag in self.field.tags]
        ram = (self.power, self.fast_tid, self.antenna, self.match, self.outputs, self.run)
        return copy.deepcopy((ram, self.flash, self.flash_writes, self.boots, tags))

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        requests: list[bytes] = []
        at = 0
        while (at := data.find(0xA0, at)) >= 0:
            if at + 2 > len(data) or (end := at + 2 + data[at + 1]) > len(data):
                return requests, data[at:]
            if end - at < 5 or sum(data[at:end]) % 256:
                at += 1
                continue
            requests += [data[at:end]] * (data[at + 2] in (0xFF, self.flash.address))
            at = end
        return requests, b""

    def code_of(self, request: bytes) -> int:
        return request[3]

    def frame(self, code: int, data: bytes) -> bytes:
        body = bytes([0xA0, 3 + len(data), self.flash.address, code, *data])
        return body + bytes([(sum(body) ^ 0xFF) + 1 & 0xFF])

    def reply(self, code: int, data: bytes) -> None:
        self.emit(self.frame(code, data))

    def refuse(self, request: bytes) -> None:
        if not self.run:
            self.reply(request[3], FAILED)

    def hop(self) -> None:
        self.channel = self.random.choice(self.flash.channels)

    def place(self, antenna: int) -> bytes:
        return bytes([self.channel * 4 + (antenna - 1) % 4])

    def end_round(self, code: int, data: bytes) -> None:
        self.run = self.on_air = None
        self.reply(code, data)
        if self._waiting:
            self.start("waiting", self._catch_up())

    def _catch_up(self) -> Task:
        while self._waiting and not self.run:
            self.handle(self._waiting.pop(0))
            yield 0

    def handle(self, request: bytes) -> None:
        code, data = request[3], request[4:-1]
        if self.run:
            self._waiting += [request] * ("queues" in self.quirks and len(self._waiting) < 4)
            return
        if code in (0x66, 0x76):
            data = bytes(round(self.faults.clamp(level)) for level in data)
        answer: bytes | None
        if any(code in _LACKS.get(quirk, b"") for quirk in self.quirks):
            answer = self._unknown()
        elif code in inventory.CODES:
            answer = self._start(code, data)
        elif code in access.CODES:
            answer = self._access(code, data)
        elif (answer := self.flash.set(code, data, self._powers)) == OK:
            self.write_flash()
            self.power = list(self.flash.power) if code == 0x76 else self.power
            self.fast_tid = self.flash.fast_tid if code == 0x8D else self.fast_tid
        elif answer is None:
            answer = self._set(code, data) if data else self._get(code)
        if answer is not None:
            self.reply(code, answer)
        if (code in _RESTARTS and answer == OK) or (code, data) == (0x70, b""):
            self.reboot(max(0.0, self.busy_until - self.now))

    def _unknown(self) -> bytes | None:
        return FAILED if "refuses-unknown" in self.quirks else None

    def _set(self, code: int, data: bytes) -> bytes | None:
        match code, *data:
            case 0x61, pin, level if pin in self.outputs:
                self.outputs[pin] = level > 0
            case 0x66, level:
                if level not in self._powers or (level < 20 and "66-from-20" in self.quirks):
                    return b"\x48"
                self.power = [level] * self.ports
            case 0x74, port:
                if port >= self.ports:
                    return b"\x47"
                self.antenna = port + 1
            case 0x7E, channel:
                if channel not in self.flash.channels:
                    return b"\xee"
                self.transmit(self.timing.access_s)
                return bytes([0 if self.antenna in self.missing_antennas else 17])
            case 0x85, 1:
                self.match = None
            case 0x85, 0, size, *epc:
                if size != len(epc) or not 0 < size <= 62:
                    return b"\x4c" if size > 62 else b"\x4d"
                self.match = None if "drops-match" in self.quirks else bytes(epc)
            case 0x8C, value:
                self.fast_tid = value == 0x8D
            case ((0x61 | 0x66 | 0x74 | 0x7E | 0x85 | 0x8C), *_):
                return INVALID
            case _:
                return self._unknown()
        return OK

    def _get(self, code: int) -> bytes | None:
        def levels(ports: list[int]) -> bytes:
            return bytes(ports[:1] if len(set(ports)) == 1 else ports)

        above_zero = (self.temperature_c >= 0) != ("v2.2" in self.quirks)
        return {
            0x60: bytes(self.inputs.values()),
            0x63: bytes([self.flash.detector]),
            0x68: b"\xff" * 12 if "no-identifier" in self.quirks else self.uuid[4:],
            0x6A: bytes([self.flash.profile]),
            0x70: None,
            0x72: bytes(self.firmware),
            0x75: bytes([self.antenna - 1]),
            0x77: levels(self.power[:4]),
            0x79: self.flash.region,
            0x7B: bytes([above_zero, abs(self.temperature_c)]),
            0x86: bytes([0, len(self.match), *self.match]) if self.match else b"\1",
            0x8E: b"\x8d" if self.fast_tid else b"\0",
            0x97: levels(self.power) if self.ports == 8 else self._unknown(),
        }.get(code, self._unknown())

    def _start(self, code: int, data: bytes) -> bytes | None:
        self.run = inventory.plan(code, data, self.antenna, self.ports)
        if self.run is None:
            return INVALID
        self.start("inventory", inventory.Inventory(self, self.run).task())
        return None

    def _access(self, code: int, data: bytes) -> bytes | None:
        if status := access.malformed(code, data, "v2.2" in self.quirks):
            return bytes([status])
        if self.antenna in self.missing_antennas and self.flash.detector:
            return b"\x22"
        match = b"" if "ignores-match" in self.quirks else self.match or b""
        tags = [t for t in self.answering(self.antenna) if t.epc.startswith(match) and not t.gb]
        self.transmit(self.timing.of_access(access.words_written(code, data) * len(tags)))
        tail = self.place(self.antenna) + bytes([1 + 128 * (self.antenna > 4)])
        for answer in access.replies(code, data, tags, tail, "vague-errors" in self.quirks):
            self.reply(code, answer)
        return None
