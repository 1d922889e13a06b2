"""Reads the text files that users write, however their editor saved them."""

import codecs
import re
from pathlib import Path

import structlog

from agent.model.errors import ConfigError, PassingError, error_for

log = structlog.get_logger()

_SAVE_AS_UTF8 = "Save the file as UTF-8."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Another alphabet, which makes runs of high bytes; or UTF-8 with a stray byte in it.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def exists(path: Path) -> bool:
    """A disk that fails does not pass for a missing file."""
    try:
        path.lstat()
    except OSError as error:
        if error_for(error) is PassingError:
            raise _unreadable(path, error) from None
        return False
    return True


def _unreadable(path: Path, error: OSError) -> ConfigError:
    return error_for(error)(f"Cannot read {path}: {(error.strerror or '').lower()}.")


def read_bytes(path: Path, max_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_mb * 1_000_000 + 1)
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(data) > max_mb * 1_000_000:
        raise ConfigError(f"{path} is larger than the limit of {max_mb} MB.")
    return data


def read_text(path: Path) -> str:
    return decode_text(path, read_bytes(path, 4))


def decode_text(
    path: Path, data: bytes, code_page: str | None = None, advice: str = _SAVE_AS_UTF8
) -> str:
    """The text, with `\\n` line ends. `code_page` is for a file that is not Unicode."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise ConfigError(
                f"{path}, line {line}: this is not readable text. {_SAVE_AS_UTF8}"
            ) from None
        text = _legacy(path, data, line, code_page or None, advice)
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _legacy(path: Path, data: bytes, line: int, code_page: str | None, advice: str) -> str:
    if code_page is None and _NOT_WESTERN.search(data):
        raise ConfigError(
            f"{path}, line {line}: this is neither UTF-8 nor Western European text. {advice}"
        )
    try:
        text = data.decode(code_page or "cp1252")
    except UnicodeDecodeError:
        raise ConfigError(f"{path}, line {line}: this is not readable text. {advice}") from None
    if code_page is None:
        event = "file is not UTF-8; read as Windows-1252"
        log.warning(event, file=str(path), line=line, if_letters_are_wrong=advice)
    return text
