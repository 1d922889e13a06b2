"""Lines from the standard input, taken without waiting, so that the broker is served meanwhile."""

import os
import select
import sys
from collections import deque


class Keyboard:
    def __init__(self) -> None:
        self._lines: deque[bytes] = deque()
        self._partial = b""
        self._closed = False
        self.is_terminal = os.isatty(0)

    @property
    def ended(self) -> bool:
        self._read()
        return self._closed and not self._lines

    def line(self) -> str | None:
        self._read()
        return self._lines.popleft().decode(sys.stdin.encoding, "replace") if self._lines else None

    def forget_typed(self) -> None:
        """What a person typed before the question is no answer to it. A script's lines are."""
        while self.is_terminal and self.line() is not None:
            pass

    def _read(self) -> None:
        if self._closed or self._lines or not select.select([0], [], [], 0)[0]:
            return
        data = os.read(0, 65536)
        self._closed = not data
        end = b"\n" if self._closed and self._partial else b""
        *lines, self._partial = (self._partial + data + end).split(b"\n")
        self._lines += lines
