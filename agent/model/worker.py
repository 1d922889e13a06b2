"""A long-lived thread that can be woken, and that proves it is making progress."""

import contextlib
import os
import select
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

STALL_S = 20.0


class Wakeup:
    """Wakes a thread that is waiting on descriptors."""

    def __init__(self) -> None:
        self._read, self._write = os.pipe()
        os.set_blocking(self._read, False)
        os.set_blocking(self._write, False)

    def fileno(self) -> int:
        return self._read

    def set(self) -> None:
        with contextlib.suppress(BlockingIOError):  # Full: it is set already.
            os.write(self._write, b"!")

    def wait(self, timeout_s: float) -> None:
        poller = select.poll()
        poller.register(self, select.POLLIN)
        if poller.poll(timeout_s * 1000):
            self.clear()

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._read, 65536)


class Worker(ABC):
    """The one owner of a resource. If `run` raises, the daemon ends."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stopping = False
        self.error: BaseException | None = None
        self._due = time.monotonic() + STALL_S
        self._thread: threading.Thread | None = None

    @abstractmethod
    def run(self) -> None:
        """Works until `stopping`, calling `beat` as it goes."""

    @abstractmethod
    def wake(self) -> None:
        """Ends the wait that `run` is in. Any thread may call this."""

    def start(self, on_end: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                self.run()
            except BaseException as error:
                self.error = error
            on_end()

        self.beat()
        self._thread = threading.Thread(target=guarded, name=self.name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.stopping = True
        self.wake()

    def join(self, deadline: float) -> None:
        if self._thread:
            self._thread.join(max(0.0, deadline - time.monotonic()))

    def beat(self, allow_s: float = STALL_S) -> None:
        """Promises the next beat within `allow_s`."""
        self._due = time.monotonic() + allow_s

    @property
    def overdue_s(self) -> float:
        """Above 0: for how long the promised beat has been missing."""
        return time.monotonic() - self._due
