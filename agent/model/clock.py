"""Time. The wall clock is used for labels only: every timer is monotonic."""

import ctypes
import os
import time
from functools import lru_cache
from pathlib import Path

_TIME_ERROR = 5
_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")


class Clock:
    """Passed to whatever keeps time, so that a test can pass a simulated one."""

    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def synced(self) -> bool:
        return synced()

    def boot(self) -> str:
        """The same for as long as `now` counts on, which it does across restarts of the daemon."""
        return _boot_id()


SYSTEM = Clock()


@lru_cache(maxsize=64)
def _whole_second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


@lru_cache(maxsize=16)  # The tags of one batch share their times.
def timestamp(wall: float) -> str:
    """RFC 3339 in UTC, to the millisecond."""
    second, millisecond = divmod(int(wall * 1000), 1000)
    return f"{_whole_second(second)}.{millisecond:03d}Z"


def synced() -> bool:
    """Whether the kernel holds its clock to be set from the network. At most a second stale."""
    return _ask_kernel(int(time.monotonic()))


@lru_cache(maxsize=1)
def _ask_kernel(_second: int) -> bool:
    adjtimex = getattr(_libc(), "adjtimex", None)
    # A zeroed struct timex asks without changing anything.
    state: int = adjtimex(ctypes.create_string_buffer(512)) if adjtimex else -1
    return _TIMESYNCD_FLAG.exists() if state < 0 else state != _TIME_ERROR


@lru_cache(maxsize=1)
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    except OSError:
        return os.urandom(4).hex()


@lru_cache(maxsize=1)
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
