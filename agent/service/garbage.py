"""When Python's collector of reference cycles runs, and freed memory is given back."""

import ctypes
import gc
import time

_EVERY_S = 20.0
_SHARE_OF_TIME = 5e-4


class GarbageCollection:
    """Made once all is loaded.

    By itself Python collects after so many allocations. A quiet daemon takes hours to reach a
    full collection, and until then keeps every closed broker connection. And glibc keeps the
    holes that the tables of busy dictionaries leave behind each time they move.
    """

    def __init__(self) -> None:
        gc.freeze()  # What is loaded by now stays, so the collector need not go through it again.
        gc.set_threshold(10_000)
        self._due = time.monotonic() + _EVERY_S
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)

    def tick(self) -> None:
        """It holds up every thread, so it comes more rarely the more tags there are."""
        if time.monotonic() >= self._due:
            began = time.thread_time()
            gc.collect()
            if self._trim:
                self._trim(ctypes.c_size_t(0))
            took_s = time.thread_time() - began
            self._due = time.monotonic() + max(_EVERY_S, took_s / _SHARE_OF_TIME)
