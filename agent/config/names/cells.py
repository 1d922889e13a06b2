"""What one cell holds: an EPC, a name, or something else."""

import re

from agent.model.commands import MAX_NAME_LENGTH
from agent.model.mistakes import shown
from agent.model.values import clean_hex

ROUNDED = re.compile(r"\d+([.,]\d+)?E\+\d+|\d+[.,]\d+(E-?\d+)?", re.IGNORECASE)
_NOT_HEX = re.compile("[^0-9a-fA-F]")
_DECORATION = re.compile(r"[\s:xX-]")
_NOT_WORDS = re.compile(
    r"[\W\d_]*(dbm|[ap]m|kg|mm|cm|[gmsz])?|(0x)?(?=.*\d)[\da-f]{4}[\da-f :-]*"
    r"|[\d-]+t[\d:.+-]+z?|\d\d?\W*[a-z]{3}\W*\d{2,4}|true|false|yes|no|ja|nein|x",
    re.IGNORECASE,
)


def parse_epc(text: str) -> str:
    """An EPC in any style of hex. Raises `ValueError` with the end of a sentence."""
    bare = unwrapped(text)
    if ROUNDED.fullmatch(bare):
        raise ValueError(
            f"{shown(bare)} is an EPC that a spreadsheet turned into a number, and its digits "
            "are lost. Format the column as text and enter it again"
        )
    try:
        epc = clean_hex(bare)
    except ValueError:
        raise ValueError(f'"{shown(bare)}" is not an EPC, which has only hex digits') from None
    if len(epc) % 4 or not 4 <= len(epc) <= 124:
        raise ValueError(
            f"{shown(bare)} has {len(epc)} hex digits, where an EPC has a multiple of 4, usually "
            "24. A spreadsheet drops leading zeros unless the column is formatted as text"
        )
    return epc


def parse_name(text: str) -> str:
    name = text.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    return name


def like_epc(cell: str) -> bool:
    """An EPC, or one with a typing mistake, which must not pass for a title."""
    bare = unwrapped(cell)
    digits = len(_NOT_HEX.sub("", bare))
    if digits >= 15 and len(_DECORATION.sub("", bare)) - digits <= 2:
        return True
    return "E+" in bare.upper() and bool(ROUNDED.fullmatch(bare))


def is_epc(cell: str) -> bool:
    """Short EPCs count too, but not a word that happens to be hex, such as "Cafe"."""
    try:
        parse_epc(cell)
    except ValueError:
        return False
    return len(cell) >= 16 or any(character.isdigit() for character in cell)


def is_words(cell: str) -> bool:
    """Not hex, a figure, a date, or yes or no."""
    return not _NOT_WORDS.fullmatch(unwrapped(cell)[:MAX_NAME_LENGTH])


def unwrapped(cell: str) -> str:
    """Without the marks by which spreadsheets are told that a cell is text."""
    return cell.strip().removeprefix("=").strip("'\"\u200b\ufeff")
