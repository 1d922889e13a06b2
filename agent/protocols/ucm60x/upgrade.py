"""Sending a firmware image, packet by packet, as the vendor's SDK does."""

from collections.abc import Callable

from agent.model.errors import Failure
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel

PACKET_BYTES = 200
_TAKEN, _COMPLETE = 0, 1
"""As in the SDK. In the manual, 01 is a failure."""
_COMMANDS = {"application": commands.UPGRADE_APPLICATION, "baseband": commands.UPGRADE_BASEBAND}


def send_image(
    channel: UcmChannel, target: str, image: bytes, progress: Callable[[int], None]
) -> None:
    """Packets count from 0, and the last is flagged.

    None is ever sent again, whatever the answer. The firmware only echoes the number, appends each
    packet to those before, and takes the image for valid at the last, without a checksum.
    """
    for number, start in enumerate(range(0, len(image), PACKET_BYTES)):
        chunk = image[start : start + PACKET_BYTES]
        last = start + PACKET_BYTES >= len(image)
        where = f"at byte {start} of {len(image)}"
        packet = number.to_bytes(4) + bytes([last, len(chunk)]) + chunk
        try:
            echoed, status = channel.request(_COMMANDS[target], packet)
        except Failure as failure:
            if failure.reader_code is None:
                raise Failure("outcome_unknown", f"The reader fell silent {where}") from None
            echoed, status = number, failure.reader_code
        if echoed != number:
            raise Failure("outcome_unknown", f"The reader lost count of the packets {where}")
        if status != _TAKEN and not (last and status == _COMPLETE):
            message = f"The reader refused the image {where}"
            raise Failure("reader_error", message, reader_code=status)
        progress(start + len(chunk))
