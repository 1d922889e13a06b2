"""How a simulated UCM60x takes a firmware image."""


class Upload:
    """As the vendor's firmware does: it appends each packet, whatever its number."""

    def __init__(self) -> None:
        self.packets: list[bytes] = []
        """In a part of RAM that a reboot leaves alone."""

    def take(self, data: bytes) -> bytes | None:
        """The image, if this packet is the last."""
        self.packets.append(data[6:])
        if not data[4]:
            return None
        image, self.packets = b"".join(self.packets), []
        return image
