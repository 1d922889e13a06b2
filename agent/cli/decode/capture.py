"""Reads a capture as people paste it: binary, hex in any style, a hex dump, or a recording."""

import ast
import contextlib
import re
from dataclasses import dataclass, field

from agent.config.files import marked_encoding
from agent.model.errors import ConfigError
from agent.model.mistakes import shown

_TIME = re.compile(
    r"^\W*(\d{4}[-/.]\d\d[-/.]\d\d[T ]\s*)?\d\d?:\d\d:\d\d([.,]\d+)?"
    r"(Z|[+-]\d\d:?\d\d)?(?![:\da-fA-F])[\])]?"
)
_WAYS = (
    (
        "to_reader",
        re.compile(r"^\W*?(>+|-+>|\u2192|(tx|sent|send|write|out)\b)\W*?[\s:\]>]*", re.I),
    ),
    (
        "from_reader",
        re.compile(r"^\W*?(<+-*|\u2190|(rx|recv|received|read|in)\b)\W*?[\s:\]<]*", re.I),
    ),
)
_DUMP = re.compile(
    r"^[0-9a-f]{6,8}(?::\s((?:[0-9a-f]{2,4} ?)+)(?: .*)?|\s+((?:[0-9a-f]{2} *)+)\|.*\|)$", re.I
)
_LITERAL = re.compile(r"""\bb(['"]).*\1""")
_COMMENT = re.compile(r"(#|//).*")
_TOKEN = re.compile(r"(?:0x|\\x|\$)([0-9a-f]+)|([0-9a-f]+)h?", re.I)
_SEPARATORS = re.compile(r"[\s,;:\-\[\]{}()'\"`|]+|(?=\\x)")


@dataclass
class Stretch:
    """Bytes that went one way, and the masked frame that ended them, if one did."""

    direction: str | None
    data: bytearray = field(default_factory=bytearray)
    masked: str = ""


def read_capture(raw: bytes) -> list[Stretch]:
    text = _as_text(raw)
    if text is None:
        return [Stretch(None, bytearray(raw))]
    stretches: list[Stretch] = []
    unread, dump = None, False
    for number, line in enumerate(text.splitlines(), 1):
        line = line.strip()
        if dump and re.fullmatch("[0-9a-f]{8}", line):  # The length at the end of `hexdump -C`.
            continue
        dump = dump or bool(_DUMP.match(line))
        direction, line = _direction(_TIME.sub("", line).strip())
        masked = line if re.fullmatch(r"[0-9A-F]*\*+", line) else ""
        data = b"" if masked else _bytes(line)
        if data is None:
            if _mostly_hex(line):
                raise ConfigError(f'Line {number} is not whole bytes of hex: "{shown(line)}"')
            unread = unread or f'Line {number} is not hex: "{shown(line)}"'
        elif data or masked:
            if not stretches or stretches[-1].direction != direction or stretches[-1].masked:
                stretches.append(Stretch(direction))
            stretches[-1].data += data
            stretches[-1].masked = masked
    if not stretches:
        raise ConfigError(unread or "The capture is empty.")
    return stretches


def _as_text(raw: bytes) -> str | None:
    for encoding in filter(None, (marked_encoding(raw), "utf-8", "cp1252")):
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
            mostly_plain = sum(map(str.isascii, text[:1000])) >= 0.7 * len(text[:1000])
            if mostly_plain and "".join(text.split()).isprintable():
                return text
    return None


def _mostly_hex(line: str) -> bool:
    """Tells data with a typing mistake from the prose around it."""
    signs = re.sub(r"\W|0x", "", line.lower())
    digits = sum(sign in "0123456789abcdef" for sign in signs)
    return digits >= 6 and digits >= 0.85 * len(signs)


def _direction(line: str) -> tuple[str | None, str]:
    for direction, pattern in _WAYS:
        if found := pattern.match(line):
            return direction, line[found.end() :]
    return None, line


def _bytes(line: str) -> bytes | None:
    if dump := _DUMP.match(line):
        line = dump[1] or dump[2]
    elif (literal := _LITERAL.search(line)) and "\\x" in line:
        with contextlib.suppress(ValueError, SyntaxError):
            return bytes(ast.literal_eval(literal[0]))
    line = _COMMENT.sub("", line)
    tokens = [token for token in _SEPARATORS.split(line.rpartition("=")[2]) if token]
    while tokens and not _TOKEN.fullmatch(tokens[0]) and tokens[0].isalpha():
        del tokens[0]  # A label, such as "Response:".
    if tokens and line.lower().startswith(f"{tokens[0].lower()}:") and tokens[0].isalpha():
        tokens = tokens[len(tokens[0]) > 2 :]
    data = bytearray()
    for token in tokens:
        if not (found := _TOKEN.fullmatch(token)):
            return None
        digits = found[1] or found[2]
        if len(digits) % 2 and len(digits) > 1:
            return None
        data += bytes.fromhex(digits.zfill(2))
    return bytes(data)
