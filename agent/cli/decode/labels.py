"""What terminals and loggers print around the bytes: times, counts, addresses, directions."""

import re

TO_READER, FROM_READER = "to_reader", "from_reader"
GAP = "~"
"""Stands where something was taken out, so that the figures on either side do not run together."""

_ARDUINO = re.compile(r"^[ \t]*((\d\d?:)?\d\d:\d\d[.,]\d+|\d\d?:\d\d:\d\d) ->", re.MULTILINE)
_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|[a-z]{3}\s\s?\d\d?)"
_ASIDES = re.compile(
    rf"""(?<![\w.])(?<![\da-f]:)(?:
        (?:{_DATE}(?:T|,?[ ]{{1,3}}))?
        \d\d?:\d\d:\d\d(?:[.,:]\d{{3,9}}\b|\.\d+)?(?:Z|[+-]\d\d:?\d\d\b|[ ]?[AP]M)?(?!:?[\da-f])
      | (?:19|20)\d\d[-/.]\d\d[-/.]\d\d\b | \d\d?/\d\d?/\d{{2,4}}
      | \d{{1,12}}(?:\.\d{{1,9}}(?!\w|\.[\da-f]))
      | \d{{1,12}}(?:\.\d+)?[ ]?(?:more[ ])?(?:bytes?|[muµ]s|dbm|baud)\b
      | (?:len|length|size|count|n|pid|seq|from|to)[ ]?[=:][ ]?\d+\b
      | (?:len|length|size)[ ]\d+\b
      | 0x[\da-f]{{8,16}}(?=:?\s+[\da-f]{{2}}(?:\s|$))  # An address, as ESP-IDF's dumps have.
    )
    | \#\d+\b | \(\d+\) | /\*.{{0,200}}?\*/ | (?:(?<!\])\#|(?<!:)//).*""",
    re.IGNORECASE | re.VERBOSE,
)
_SENT = "tx|txd|sent|send|sending|write|writing|wrote|written|out|outgoing|transmit|transmitted"
_GOT = "rx|rxd|recv|receive|received|read|in|incoming"
_WORDS = re.compile(
    rf"(?<![a-z])(?:({_SENT})|(?:{_GOT}))(?![a-z])|([发發]送?)|接?收", re.IGNORECASE
)
_FILLERS = re.compile(r"\b(raw|data|at|hex|frame|packet|bytes)\b", re.IGNORECASE)
_TAG = re.compile(r"<\w{1,20}[> ]|<$|=>")
_ARROWS = re.compile(r"(?<![\w>-])(?:(-*>|\u2192)|<|\u2190)|(>>)|<<")


def without_arduino_times(text: str) -> str:
    """Its serial monitor begins each line with `14:02:11.532 ->`, whichever way the bytes went."""
    if not _ARDUINO.search(text) or re.search(r"^[\d:.,\s]{8,20}<-", text, re.MULTILINE):
        return text
    return re.sub(r"(?m)^[ \t]*[\d:.,]{0,20} ?->", "", text)


def without_asides(line: str) -> str:
    return _ASIDES.sub(f" {GAP} ", line)


def direction(label: str) -> str | None:
    """A word counts before an arrow, and of several the one nearest to the bytes."""
    for found in (list(_WORDS.finditer(label)), list(_ARROWS.finditer(_TAG.sub("", label)))):
        if found:
            return TO_READER if found[-1].lastindex else FROM_READER
    return None


def announced(line: str) -> str | None:
    """The direction, from a line that says only that of the bytes below it, as socat prints."""
    bare = _FILLERS.sub("", without_asides(line[:200]))
    return None if has_words(bare) else direction(f"{bare} ")


def has_words(label: str) -> bool:
    """Other than those for a direction."""
    return any(map(str.isalpha, _WORDS.sub("", label)))
