"""Finds what may be bytes in one line: a string with escapes, or a run of numbers."""

import re
from typing import NamedTuple

from agent.cli.decode.labels import without_asides

_LABEL = 200
_QUOTED = re.compile(
    r"""(\bb|\b(?:read|write)\(\d+[^"]{0,60})?(?<!\\)(['"])((?:\\.|(?!\2)[^\\])*+)\2"""
)
BYTE_ESCAPE = re.compile(r"\\(?:x[\da-fA-F]{2}|[0-7])")
_ESCAPE = re.compile(r"\\(?:x([\da-fA-F]{2})|([0-3]?[0-7]{1,2})|(.))")
_NAMED = dict(zip("abtnvfre", "\a\b\t\n\v\f\r\x1b", strict=True))
_BRACKETED = re.compile(r"(?:[\[<{(](?:0x)?[\da-f]{2}[\]>})] ?){2,}", re.IGNORECASE)
_MARKS = re.compile(
    r"""\(byte\) ?|(?<![g-z])0x|\\x|&h|\\[rn]|(?:[$%]|(?<![\w'"])b['"])(?=[\da-f]{2})""",
    re.IGNORECASE,
)
_NUMBER = r"[\da-f]++h?(?![^\W\u2e80-\uffff])"
_RUN = re.compile(
    rf"(?<![^\W\u2e80-\uffff]){_NUMBER}(?:(?:[\s,;:|'\"`-]++|\.(?=[\da-f]{{2}}\b)){_NUMBER})*+",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"[hH]?([^\da-fA-F]+|$)")
_TYPO = re.compile(r"\w{2}( [\da-f]{2})+|[\da-f]{2} \w{2}", re.IGNORECASE)


class Piece(NamedTuple):
    label: str
    """What stands before it."""
    numbers: list[str]
    data: bytes | None = None
    """In place of `numbers`, where there is no doubt about their base."""
    sure: bool = True
    """Too long to be a figure in a sentence."""
    mistyped: bool = False
    behind: str = ""

    @property
    def wording(self) -> str:
        """What lines of one kind have in common. strace's file descriptor is part of it."""
        return re.sub(r"(?<!\()\d|\W", "", without_asides(f"{self.label}_{self.behind}"))


def string_in(line: str) -> Piece | None:
    """As Python, strace and ESPHome print bytes."""
    for found in _QUOTED.finditer(line):
        text, label = found[3], line[: found.start(2)][-_LABEL:]
        sure = bool(BYTE_ESCAPE.search(text))
        if sure or (found[1] and not any(piece.sure for piece in runs_in(text))):
            data = _ESCAPE.sub(_unescaped, text).encode("latin-1", "replace")
            return Piece(label, [], data, sure)
    return None


def _unescaped(escape: re.Match[str]) -> str:
    if escape[3]:
        return _NAMED.get(escape[3], escape[3])
    return chr(int(escape[1], 16) if escape[1] else int(escape[2], 8))


def runs_in(line: str) -> list[Piece]:
    """The runs that are surely bytes, or else the last that may be."""
    line = _BRACKETED.sub(lambda found: re.sub(r"\W", " ", found[0]), line)
    line = _MARKS.sub(" ", without_asides(line))
    pieces, end = [], 0
    for run in _RUN.finditer(line):
        parts = _SEPARATOR.split(run[0])
        numbers = [number for number in parts[::2] if number]
        numbers = numbers[_leading_labels(numbers, parts[1::2]) :]
        before, after = line[end : run.start()][-_LABEL:], line[run.end() :][:_LABEL]
        digits = sum(map(len, numbers))
        sure = digits >= 14 or (digits >= 6 and sum(len(n) <= 3 for n in numbers) >= 3)
        sure |= digits >= 8 and not "".join(numbers).isdigit() and not numbers[0].isalpha()
        mistyped = bool(_TYPO.fullmatch(before.strip()) or _TYPO.fullmatch(after.strip()))
        pieces.append(Piece(before, numbers, None, sure, mistyped and sure, after))
        end = run.end() if sure else end
    return [piece for piece in pieces if piece.sure] or pieces[-1:]


def _leading_labels(numbers: list[str], separators: list[str]) -> int:
    """How many of the first are a line's number, a time, an offset or a word such as "Feed"."""
    if len(numbers) < 2:
        return 0
    usual, labels = separators[len(numbers) - 2].strip(" "), 0
    for at, number in enumerate(numbers[: min(4, len(numbers) - 1)]):
        offset = number[-1] == "0" and len(number) >= (4 if number[0] == "0" else 8)
        if not (number.isdigit() or offset or (number.isalpha() and len(number) != 2)):
            break
        rest = numbers[at + 1 : at + 40]
        separator = separators[at].strip(" ")
        set_apart = separator != usual or (separators[at] == ": " and len(rest) == 1)
        bytes_follow = all(len(each) <= 2 for each in rest)
        if len(number) > 3 or not "".join(rest).isdigit():
            set_apart |= len(number) > 2 and bytes_follow
        small_numbers_follow = len(number) > 3 and all(len(each) <= 3 for each in rest)
        bits_follow = len(number) != 8 and all(re.fullmatch("[01]{8}", each) for each in rest)
        one_block = len(rest) == 1 and len(rest[0]) >= 12 and at == 0
        if set_apart or small_numbers_follow or bits_follow or (one_block and number != "00"):
            labels = at + 1
    return labels
