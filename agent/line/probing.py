"""Finding out who is on a line: listen first, then ask only what is harmless to every family."""

from collections.abc import Sequence
from itertools import zip_longest

from agent.line.line import Line
from agent.model.errors import Failure, LineError
from agent.protocols.driver import Driver, Family

_LISTEN_S = 0.08
_LISTEN_ON_S = 0.3
_KEPT_BYTES = 4096


def usual_bauds(families: Sequence[Family]) -> list[int]:
    """The factory rates, twice for a reader that was asleep or booting, and then the others."""
    ranked = [baud for rank in zip_longest(*(f.bauds for f in families)) for baud in rank if baud]
    factory = list(dict.fromkeys(family.bauds[0] for family in families))
    common = list(dict.fromkeys([*factory, *ranked]))
    first = common[: max(2, len(factory))]
    return first + common


class Prober:
    """Keeps what was heard, to say afterwards why nobody was found."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._unknown_bytes = b""

    def try_at(self, families: Sequence[Family], baud: int, address: int) -> Driver | None:
        self._line.set_baud(baud)
        heard = bytearray()

        def keep(data: bytes) -> None:
            heard[:] = (heard + data)[-_KEPT_BYTES:]
            self._unknown_bytes = max(self._unknown_bytes, bytes(heard[:64]), key=len)

        with self._line.copying_to(keep):
            self._listen(_LISTEN_S)
            if heard and not self._recognised(families, heard):
                self._listen(_LISTEN_ON_S)
            for family in sorted(families, key=lambda family: family.bauds[0] != baud):
                known = self._recognised(families, heard)
                if driver := self._ask(known or family, address, heard):
                    return driver
                if known:
                    return None
            known = self._recognised(families, heard)
            return self._ask(known, address, heard) if known else None

    def not_found(self) -> LineError:
        port = self._line.port
        if digits := self._unknown_bytes[:16].hex().upper():
            late = f" {self._line.silence_hint}" if self._line.is_network else ""
            return LineError(
                f"{port} sends bytes in no known protocol ({digits}...). "
                f"It may be another kind of device, or run at an unusual baud rate.{late}",
                "unknown_bytes",
            )
        return LineError(
            f"Nothing answers on {port}. Check the reader's power, that TX and RX are crossed, "
            f"its address, and its baud rate if you gave one. {self._line.silence_hint}",
            "silence",
        )

    def _ask(self, family: Family, address: int, heard: bytearray) -> Driver | None:
        try:
            driver = family.identify(self._line, address, bytes(heard))
        except Failure:
            return None
        if driver:
            self._line.settle_echo()
        return driver

    def _listen(self, duration_s: float) -> None:
        deadline = self._line.now() + duration_s + self._line.delay_s
        while (left := deadline - self._line.now()) > 0:
            self._line.receive(left)

    @staticmethod
    def _recognised(families: Sequence[Family], heard: bytearray) -> Family | None:
        return next((f for f in families if heard and f.recognise(bytes(heard))), None)
