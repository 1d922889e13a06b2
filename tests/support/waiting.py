"""Waiting on a condition. The limit only ends a test that has failed already."""

import time

PATIENCE_S = 40


def until(condition, what="", timeout_s=PATIENCE_S):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.01)
    return value
