"""How a simulated UCM60x takes a firmware image."""


class Upload:
    """As the vendor's firmware does: it only echoes a packet's number, and checks nothing."""

    def __init__(self, numbered: bool) -> None:
        """`numbered`: it goes by the numbers, as the manual describes."""
        self._numbered = numbered
        self.packets: list[bytes] = []
        """In a part of RAM that a reboot leaves alone."""

    def take(self, data: bytes) -> tuple[int, bytes | None]:
        """The status to answer with, and the image if this packet commits it."""
        number, last = int.from_bytes(data[:4]), data[4]
        if self._numbered:
            if number == 0:
                self.packets = []
            if number != len(self.packets) and not (last and number == 0xFFFFFFFF):
                return 1, None
        self.packets.append(data[6:])
        if not last:
            return 0, None
        image, self.packets = b"".join(self.packets), []
        return int(not self._numbered), image
