"""Which antennas are in use. Later firmware cycles through a set; for v1.1.2 the driver does."""

from collections.abc import Iterator
from contextlib import contextmanager

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown
from agent.protocols.driver import Register
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel


class Antennas:
    def __init__(self, channel: UcmChannel) -> None:
        self._channel = channel
        self.in_use = [1]
        self.reader_cycles = False
        self.may_cycle = False
        """Whether the firmware is new enough to be offered a set."""
        self._borrowed = False
        self._set_here = False

    def register(self) -> Register:
        return Register(
            ("antennas",),
            self._read,
            self._write,
            blind=lambda _name, antennas: isinstance(antennas, list) and len(antennas) > 1,
        )

    def forget(self) -> None:
        self._set_here = False

    def switch_to(self, antenna: int) -> None:
        """Points the reader at one antenna, until `restore`."""
        if self._borrowed or self.in_use != [antenna]:
            self._borrowed = True
            self._channel.ask(commands.SET_ANTENNAS, bytes([antenna]))

    def restore(self) -> None:
        if self._borrowed:
            self._channel.ask(commands.SET_ANTENNAS, self._request(self.in_use, self.reader_cycles))
            self._borrowed = False

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.restore()

    def _read(self) -> Values:
        values = self._channel.ask(commands.GET_ANTENNA)
        if unknown.data(values.get("antennas")):
            self.in_use, self.reader_cycles = [1], False
        elif not (self._set_here and len(self.in_use) > 1):
            self.in_use = values.get("antennas") or [0]
            self.reader_cycles = len(self.in_use) > 1 or self.in_use == [0]
        return values

    def _write(self, wanted: Values, _current: Values) -> None:
        if raw := unknown.data(wanted["antennas"]):
            self._channel.ask(commands.SET_ANTENNAS, raw)
            return
        antennas: list[int] = wanted["antennas"]
        cycles = len(antennas) > 1 and self.may_cycle
        if cycles:
            try:
                self._channel.ask(commands.SET_ANTENNAS, self._request(antennas, True), attempts=2)
            except Failure:
                cycles = False
        if not cycles:
            self._borrowed = True
            with self.borrowed():
                for antenna in reversed(antennas):  # Shows that each exists; ends on the first.
                    self.switch_to(antenna)
                self._borrowed = False
            self.may_cycle &= len(antennas) == 1
        self.in_use, self.reader_cycles, self._set_here = antennas, cycles, True

    @staticmethod
    def _request(antennas: list[int], cycles: bool) -> bytes:
        if cycles:
            return bytes([0, *(number in antennas for number in range(1, 9))])
        return bytes(antennas[:1])
