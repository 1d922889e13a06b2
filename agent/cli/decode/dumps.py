"""Hex dumps: lines with an offset before the bytes, or the same bytes as text behind them."""

import re

from agent.model.errors import ConfigError

_MAX_REPEATED_BYTES = 16_000_000
_OFFSET = re.compile(r"((?:0x)?0[\da-f]{3,15})(:\s*|\s+|$)", re.IGNORECASE | re.ASCII)
_WORDS = re.compile(r"(?:(?:[\da-f]{2}){1,4}(?:\s|$))+", re.IGNORECASE | re.ASCII)
_BEFORE_TEXT = re.compile(r"(?<=[\da-f]{2})(?:\s{2,}|\t|\s(?=[|>;]))", re.IGNORECASE | re.ASCII)
_LAST_BYTES = re.compile(
    r"(?:\b(?:[\da-f]{2}){1,4}[\s-]+)*\b(?:[\da-f]{2}){1,4}$", re.IGNORECASE | re.ASCII
)
_LONGEST_LINE = 300


def without_text_column(line: str) -> str:
    """The column is known by showing the bytes before it, as it may itself look like hex."""
    if len(line) > _LONGEST_LINE:
        return line
    for gap in _BEFORE_TEXT.finditer(line):
        column = "".join(line[gap.end() :].split())
        if column and (digits := _LAST_BYTES.search(line, 0, gap.start())):
            data = bytes.fromhex(digits[0].replace("-", " ")).replace(b" ", b"")
            if any(_shows(text, data) for text in (column, column[1:], column[1:-1]) if text):
                return line[: gap.start()]
    return line


def _shows(text: str, data: bytes) -> bool:
    """`data` may begin with an offset, of up to four bytes."""
    pairs = zip(reversed(text), reversed(data), strict=False)
    return 0 <= len(data) - len(text) <= 4 and all(
        sign == chr(byte) if 32 < byte < 127 else sign == "." or not sign.isascii()
        for sign, byte in pairs
    )


class Dump:
    """Follows the offsets of `od`, `hexdump` and `xxd`, which say what a line alone does not."""

    def __init__(self) -> None:
        self._offset = ""
        self._data = b""
        """Of the line before."""
        self._base = 16
        """Of the offsets."""
        self._notation = 16, 1
        self._repeats = False
        self._repeated = 0

    def line(self, line: str) -> tuple[int, bytes] | None:
        """How many bytes to take back, and the next bytes. `None`: no line of such a dump."""
        if line == "*" and self._offset:
            self._repeats = True
            return 0, b""
        if not (found := _OFFSET.match(line)):
            return None
        offset, rest = found[1], line[found.end() :]
        ends = not rest and len(offset) == len(self._offset)
        data = b"" if ends else self._bytes(offset, found[2], line[found.end(1) :])
        if data is None:
            return None
        padding, left_out = self._since_last(offset, ends)
        self._offset, self._data, self._repeats = "" if ends else offset, data, False
        return padding, left_out + data

    def _since_last(self, offset: str, ends: bool) -> tuple[int, bytes]:
        if not (self._offset and self._data):
            return 0, b""
        bases = (8, 10, 16) if len(offset) == 7 else (16,)
        steps = {
            base: int(offset, base) - int(self._offset, base)
            for base in bases
            if base == 16 or all(sign in "0123456789"[:base] for sign in offset + self._offset)
        }
        size = len(self._data)
        if exact := [base for base, step in steps.items() if step == size]:
            self._base = exact[0]
        step = steps.get(self._base, size)
        if self._repeats and step > size:
            if (repeated := self._repeated + step) > _MAX_REPEATED_BYTES:
                raise ConfigError("The lines that a * stands for are past the limit of 16 MB.")
            self._repeated = repeated
            return 0, self._data * (step // size - 1)
        padded = ends and not exact and size - 1 in steps.values() and self._data[-1] == 0
        return int(padded), b""

    def _bytes(self, offset: str, gap: str, rest: str) -> bytes | None:
        cells = rest.lstrip(":").split()
        sizes = {len(cell) for cell in cells}
        if len(offset) == 7 and ":" not in gap and cells:
            if not self._offset:
                self._notation = _notation(rest, cells)
                self._base = 16 if sizes == {4} else 8
            base, size = self._notation
            try:
                return b"".join(int(cell, base).to_bytes(size, "little") for cell in cells)
            except (ValueError, OverflowError):
                return None
        words = _WORDS.match(rest.lstrip(": \t"))
        sure = ":" in gap and len(offset) > 4 and sizes != {8}
        if words and (sure or (sizes == {2} and (len(offset) > 4 or gap != " "))):
            return bytes.fromhex("".join(cells) if sizes == {2} else words[0])
        return None


def _notation(rest: str, cells: list[str]) -> tuple[int, int]:
    """The base of each cell, and its bytes. Plain `od` and `hexdump` print words, low byte last."""
    sizes = {len(cell) for cell in cells}
    if sizes in ({4}, {6}):
        return 16 if sizes == {4} else 8, 2
    if len(rest) == 3 * len(cells):
        return 16, 1
    return 8 if sizes == {3} and not set(rest) & set("89") else 10, 1
