"""What follows the password in a lock request."""

from agent.model.errors import Failure

_AREAS = {"user": 1, "tid": 2, "epc": 3, "access_password": 4, "kill_password": 5}


def encode_lock(area: str, lock: bool, permanent: bool) -> bytes:
    if area not in _AREAS:
        raise Failure("unsupported", "This reader locks one area at a time")
    return bytes([_AREAS[area], lock + 2 * permanent])
