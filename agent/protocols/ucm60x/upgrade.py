"""Sending a firmware image, packet by packet."""

from collections.abc import Callable

from agent.model.errors import Failure, NoAnswer
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel

PACKET_BYTES = 128
_LAST_NUMBER = 0xFFFFFFFF
_COMMANDS = {"application": commands.UPGRADE_APPLICATION, "baseband": commands.UPGRADE_BASEBAND}


def send_image(
    channel: UcmChannel, target: str, image: bytes, progress: Callable[[int], None]
) -> None:
    """Packets count from 0; the last is flagged, and numbered FFFFFFFF.

    Only a packet that the reader refused is sent again. After silence nobody knows whether it was
    taken, and a packet written twice would spoil the image.
    """
    command = _COMMANDS[target]
    for number, start in enumerate(range(0, len(image), PACKET_BYTES)):
        chunk = image[start : start + PACKET_BYTES]
        last = start + PACKET_BYTES >= len(image)
        sent = _LAST_NUMBER if last else number
        where = f"at byte {start} of {len(image)}; run the upgrade again"
        for _ in range(3):
            try:
                answered, taken = channel.request(
                    command, sent.to_bytes(4) + bytes([last, len(chunk)]) + chunk
                )
            except NoAnswer:
                raise Failure("outcome_unknown", f"The reader fell silent {where}") from None
            if answered != sent:
                raise Failure("outcome_unknown", f"The reader lost count of the packets {where}")
            if taken:
                break
        else:
            raise Failure("reader_error", f"The reader refused the image {where}")
        progress(start + len(chunk))
