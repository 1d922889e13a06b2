"""Reads a capture as people paste it: binary, or as a terminal, a logger or a dump printed it."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.cli.decode import labels
from agent.cli.decode.dumps import Dump, without_text_column
from agent.cli.decode.pieces import BYTE_ESCAPE, Piece, runs_in, string_in
from agent.config.files import marked_encoding
from agent.model.errors import ConfigError
from agent.model.mistakes import shown

_COLOURS = re.compile(r"(?:\x1b|\\033|\^\[)\[[\d;]*[mK]")
_RECORDED = re.compile(r"(?:[\d:.T-]+Z ([<>]) )?(?:([0-9A-F]*\*\*+)|((?:[0-9A-F]{2})+))")
_BYTE_A_LINE = 5


@dataclass
class Stretch:
    """Bytes that went one way, and the masked frame that ended them, if one did."""

    direction: str | None
    data: bytearray = field(default_factory=bytearray)
    masked: str = ""


class _Found(NamedTuple):
    line: int
    direction: str | None
    piece: Piece
    masked: str = ""
    padding: int = 0
    """This many of the bytes before it were none."""


def read_capture(raw: bytes) -> list[Stretch]:
    text = _as_text(raw)
    if text is None:
        return [Stretch(None, bytearray(raw))]
    lines = labels.without_arduino_times(text).splitlines()
    found = _without_counts(_without_prose(list(_find(lines))))
    base = _base([number for each in found for number in each.piece.numbers])
    stretches: list[Stretch] = []
    for each in found:
        if (data := _bytes(each.piece, base)) is None:
            raise _mistyped(each.line, lines[each.line - 1])
        if not stretches or stretches[-1].direction != each.direction or stretches[-1].masked:
            stretches.append(Stretch(each.direction))
        del stretches[-1].data[len(stretches[-1].data) - each.padding :]
        stretches[-1].data += data
        stretches[-1].masked = each.masked
    if not stretches:
        for number, line in enumerate(lines, 1):
            if line.strip() and not line.startswith("#"):
                raise ConfigError(f'Line {number} is not hex: "{shown(line.strip())}"')
        raise ConfigError("The capture is empty.")
    return stretches


def _as_text(raw: bytes) -> str | None:
    for encoding in filter(None, (marked_encoding(raw), "utf-8", "gbk", "cp1252")):
        with contextlib.suppress(UnicodeDecodeError):
            text = _COLOURS.sub("", raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a"))
            mostly_plain = sum(map(str.isascii, text[:1000])) >= 0.7 * len(text[:1000])
            if mostly_plain and "".join(text.split()).isprintable():
                return text
    return None


def _find(lines: list[str]) -> Iterator[_Found]:
    """A line without bytes, as socat prints before each block, gives its direction to the next."""
    dump, announced = Dump(), None
    has_strings = any(map(BYTE_ESCAPE.search, lines))
    for number, whole in enumerate(lines, 1):
        if not (line := whole.replace("\xa0", " ").strip()):  # A web page keeps its columns so.
            continue
        recorded = _RECORDED.fullmatch(line)
        if recorded and (recorded[1] or recorded[2]):
            piece = Piece("", [], bytes.fromhex(recorded[3] or ""))
            yield _Found(number, labels.direction(f"{recorded[1]} "), piece, recorded[2] or "")
            continue
        line = without_text_column(line)
        if (dumped := dump.line(line)) is not None:
            yield _Found(number, announced, Piece("", [], dumped[1]), padding=dumped[0])
            continue
        pieces = [string] if has_strings and (string := string_in(line)) else runs_in(line)
        if not pieces and _mostly_hex(bare := labels.without_asides(line)):
            raise _mistyped(number, bare)
        if not pieces:
            announced = labels.announced(line) or announced
        for piece in pieces:
            direction = labels.direction(piece.label)
            announced = None if direction and piece.sure else announced
            yield _Found(number, direction or announced, piece)


def _without_prose(found: list[_Found]) -> list[_Found]:
    """A figure behind words is a byte only if the same words elsewhere introduce bytes."""
    if all(each.piece.sure for each in found):
        return found
    introducing = {each.piece.wording for each in found if each.piece.sure}
    values = {(p.wording, n) for _, _, p, *_ in found for n in p.numbers if len(n) <= 3}
    if not introducing:  # A sketch that prints each byte on a line of its own.
        counts = Counter(words for words, _ in values)
        introducing = {words for words, count in counts.items() if count >= _BYTE_A_LINE}
    return [
        each
        for each in found
        if each.piece.wording in introducing
        or (each.piece.numbers and not labels.has_words(each.piece.label + each.piece.behind))
    ]


def _without_counts(found: list[_Found]) -> list[_Found]:
    """As in `RX 7 A0 05 00 7B 01 29 B6`, if every line begins so."""
    runs = [each.piece.numbers for each in found]
    if all(len(run) > 1 and run[0] == str(len(run) - 1) for run in runs):
        for run in runs:
            del run[0]
    return found


def _base(numbers: list[str]) -> int:
    """Hex without a letter, and with numbers of three digits, is no hex."""
    sizes = set(map(len, numbers))
    if not numbers or not all(map(str.isdigit, numbers)):
        return 16
    digits = set("".join(numbers))
    if sizes == {8} and digits <= set("01"):
        return 2
    if sizes == {3} and not digits & set("89") and max(numbers) > "255":
        return 8
    return 10 if max(sizes) == 3 else 16


def _bytes(piece: Piece, base: int) -> bytes | None:
    if piece.data is not None:
        return piece.data
    with contextlib.suppress(ValueError):
        if base != 16:
            return bytes(int(number, base) for number in piece.numbers)
        if not piece.mistyped:
            return bytes.fromhex(" ".join(number.zfill(2) for number in piece.numbers))
    return None


def _mostly_hex(line: str) -> bool:
    """Tells data with a typing mistake from the prose around it."""
    signs = re.sub(r"\W|0x", "", line.lower())
    digits = sum(sign in "0123456789abcdef" for sign in signs)
    return digits >= 6 and digits >= 0.85 * len(signs)


def _mistyped(number: int, line: str) -> ConfigError:
    return ConfigError(f'Line {number} is not whole bytes of hex: "{shown(line.strip())}"')
