"""Runs uhf2mqtt with a wall clock that is off by the seconds held in a file."""

import mmap
import struct
import sys
import time
from pathlib import Path

from agent.cli import main

if __name__ == "__main__":
    with Path(sys.argv.pop(1)).open("rb") as file:
        offset = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    true_time = time.time
    time.time = lambda: true_time() + struct.unpack("d", offset[:])[0]
    main()
