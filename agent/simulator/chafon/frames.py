"""A simulated Chafon's framing."""


class Refused(Exception):
    """The status of an error, and the byte that may follow it."""

    def __init__(self, status: int, data: bytes = b"") -> None:
        self.status, self.data = status, data


def _remainder(register: int) -> int:
    for _ in range(8):
        register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return register


_REMAINDERS = [_remainder(byte) for byte in range(256)]


def crc(data: bytes) -> int:
    register = 0xFFFF
    for byte in data:
        register = register >> 8 ^ _REMAINDERS[(register ^ byte) & 0xFF]
    return register


def reply(address: int, code: int, status: int, data: bytes = b"") -> bytes:
    body = bytes([len(data) + 5, address, code, status, *data])
    return body + crc(body).to_bytes(2, "little")


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """Whatever comes first is a length. It never looks for a better beginning."""
    requests = []
    while data and len(data) > data[0]:
        request, data = data[: data[0] + 1], data[data[0] + 1 :]
        if len(request) >= 5:
            requests.append(request)
    return requests, data
