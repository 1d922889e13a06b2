"""Waiting on a condition. The limit only ends a test that has failed already."""

import time

PATIENCE_S = 40


def until(condition, what="", timeout_s=PATIENCE_S):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while True:
        began = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        # A condition that is costly to work out is asked less often.
        time.sleep(min(0.01 + 20 * (time.thread_time() - began), 0.1))
