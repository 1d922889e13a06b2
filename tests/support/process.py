"""What a running process uses, from /proc."""

import time
from pathlib import Path


def cpu_s(pid):
    return time.clock_gettime(~pid << 3 | 2)  # The process's CPU clock, as clock_getcpuclockid.


def _figure(pid, file, name):
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def resident_mb(pid):
    return _figure(pid, "status", "VmRSS") * 1024 / 1e6


def threads(pid):
    return _figure(pid, "status", "Threads")


def descriptors(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def disk_bytes(pid):
    """What the process has caused to be sent to storage, in whole pages."""
    return _figure(pid, "io", "write_bytes")
