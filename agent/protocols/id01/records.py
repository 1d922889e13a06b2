"""Tag records, which have no header but 00: `00 Device ... Antenna Checksum FF`.

fixed:       00 Device EPC(12)                             Antenna Checksum FF
length:      00 Device Size EPC(Size)                      Antenna Checksum FF
temperature: 00 Device 12 Signal Degrees Tenths EPC(12)    Antenna Checksum FF
"""

from agent.model.reads import TagRead

FIXED, LENGTH, TEMPERATURE = "fixed", "length", "temperature"
MOST_ANTENNAS = 8
FIXED_BYTES = 17

_TEMPERATURE_SIZE, _TEMPERATURE_BYTES = 0x12, 21
_NEGATIVE = 0x10
_new_read = tuple.__new__  # A third of the cost of TagRead(...).

# By a record's third byte: the layouts that it may have, with their sizes, the longest first.
CANDIDATES: list[list[tuple[int, str]]] = [
    sorted(
        [(FIXED_BYTES, FIXED)]
        + [(third + 6, LENGTH)] * (third % 2 == 0 and 2 <= third <= 62)
        + [(_TEMPERATURE_BYTES, TEMPERATURE)] * (third == _TEMPERATURE_SIZE),
        reverse=True,
    )
    for third in range(256)
]
SIZES = {
    layout: [next((size for size, name in both if name == layout), 0) for both in CANDIDATES]
    for layout in (FIXED, LENGTH, TEMPERATURE)
}
"""For one layout: its size by the third byte, or 0 if that byte rules it out."""


def decode(buffer: bytes, at: int, end: int, layout: str) -> TagRead | None:
    """The read, if these bytes are a whole record."""
    if buffer[end - 1] != 0xFF or (antenna := buffer[end - 3]) > MOST_ANTENNAS:
        return None
    # Zeros pass the checksum too, and a line that is held low reads as zeros.
    if (total := sum(buffer[at : end - 1])) & 0xFF or not total:
        return None
    extra: dict[str, str | float] | None = None
    if layout == FIXED:
        at += 2
    elif layout == LENGTH:
        at += 3
    else:
        signal, degrees, tenths = buffer[at + 3 : at + 6]
        extra = {"signal": signal}
        if tenths & ~_NEGATIVE <= 9:
            sign = -1 if tenths & _NEGATIVE else 1
            extra["temperature_c"] = sign * (degrees * 10 + (tenths & 0xF)) / 10
        at += 6
    # A unit with one antenna may call it 0.
    return _new_read(TagRead, (buffer[at : end - 3], None, antenna or 1, None, None, 1, extra))
