"""`uhf2mqtt`, except that a thread hangs at its next beat while the file $HANG holds its name."""

import os
import time
from pathlib import Path

from agent.cli import main
from agent.model.worker import Worker


def hang_or_beat(self, *promise, beat=Worker.beat):
    while Path(os.environ["HANG"]).read_text() == self.name:
        beat(self, -1)
        time.sleep(0.05)
    beat(self, *promise)


if __name__ == "__main__":
    Worker.beat = hang_or_beat
    main()
