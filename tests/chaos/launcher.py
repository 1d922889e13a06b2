"""Runs uhf2mqtt once for each line of input, with a wall clock that is off by a file's seconds.

It prints the process id, and then the exit status. Each run is forked, because loading Python
anew would take most of a chaos run's time.
"""

import importlib
import mmap
import os
import struct
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    with Path(sys.argv.pop(1)).open("rb") as file:
        offset = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    true_time = time.time
    time.time = lambda: true_time() + struct.unpack("d", offset[:])[0]
    cli = importlib.import_module("agent.cli")
    for module in ("agent.cli.run", "agent.daemon", "agent.config.load"):
        importlib.import_module(module)
    while sys.stdin.readline():
        if not (pid := os.fork()):
            os.dup2(2, 1)
            cli.main()
            break
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
