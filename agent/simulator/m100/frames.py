"""The frames of a simulated M100."""

from typing import NamedTuple


class Framing(NamedTuple):
    head: int
    end: int

    def frame(self, kind: int, code: int, payload: bytes) -> bytes:
        body = bytes([kind, code, len(payload) // 256, len(payload) % 256]) + payload
        return bytes([self.head]) + body + bytes([sum(body) % 256, self.end])

    def intact(self, request: bytes) -> bool:
        return request[-2:] == bytes([sum(request[1:-2]) % 256, self.end])

    def split(self, data: bytes, wrong_sums: bool) -> tuple[list[bytes], bytes]:
        """The requests and the unfinished rest. `wrong_sums`: also those with a wrong sum."""
        requests: list[bytes] = []
        while (start := data.find(self.head)) >= 0:
            data = data[start:]
            plausible = not any(data[1:2] + data[3:4])
            if plausible and (len(data) < 5 or len(data) < data[4] + 7):
                return requests, data
            request = data[: data[4] + 7] if plausible else b""
            whole = self.intact(request)
            if whole or (wrong_sums and request[-1:] == bytes([self.end])):
                requests.append(request)
            data = data[len(request) if whole else 1 :]
        return requests, b""
