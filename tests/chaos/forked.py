"""The daemon as `launcher` runs it."""

import contextlib
import os
import select
import subprocess
import sys
from pathlib import Path

from tests.support.program import Daemon, environment


class ForkedDaemon(Daemon):
    def __init__(self, config_file, clock_file):
        super().__init__(config_file)
        # The log goes through a pipe, so that a limit on file sizes does not silence it.
        piped = ("bash", "-c", 'exec "$@" 2> >(cat >&2)', "-")
        script = Path(__file__).with_name("launcher.py")
        with self.log_file.open("a") as log:
            self._launcher = subprocess.Popen(
                [*piped, sys.executable, script, clock_file, "run", "--config", config_file],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment(),
            )

    def start(self):
        self._launcher.stdin.write(b"\n")
        self.process = _Process(self._launcher.stdout)
        return self

    def close(self):
        self._launcher.communicate(timeout=60)


class _Process:
    """As much of `Popen` as is needed."""

    def __init__(self, reports):
        self._reports, self._status = reports, None
        self.pid = int(reports.readline())

    def poll(self, timeout_s=0):
        if self._status is None and select.select([self._reports], [], [], timeout_s)[0]:
            self._status = int(self._reports.readline())
        return self._status

    def wait(self, timeout_s):
        assert self.poll(timeout_s) is not None, "the daemon does not end"
        return self._status

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)
