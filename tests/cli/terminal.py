"""The installed program in a process group of its own, on a pseudo-terminal or a pipe."""

import contextlib
import json
import os
import pty
import re
import signal
import subprocess
import termios
import threading

from tests.support.program import PROGRAM, environment
from tests.support.waiting import until

HOME = "\x1b[H"
STYLES = re.compile(r"\x1b\[[\d;]*m")


class Running:
    """`size` is a terminal's columns and lines; without one, the output is piped."""

    def __init__(self, *arguments, size=None, env=None):
        self._end, theirs = pty.openpty() if size else os.pipe()
        if size:
            self.resize(*size)
        env = environment(**{"TERM": "xterm", "LC_ALL": "C.UTF-8", **(env or {})})
        self.process = subprocess.Popen(
            [PROGRAM, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=theirs,
            stderr=subprocess.PIPE,
            env={key: value for key, value in env.items() if key not in ("COLUMNS", "LINES")},
            start_new_session=True,
        )
        os.close(theirs)
        self._output, self._errors = bytearray(), bytearray()
        self._readers = [
            threading.Thread(target=_collect, args=pair, daemon=True)
            for pair in ((self._end, self._output), (self.process.stderr.fileno(), self._errors))
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self._wait()
        os.close(self._end)
        self.process.stderr.close()
        print("\n".join(self.screen), self.errors)

    def resize(self, columns, lines):
        termios.tcsetwinsize(self._end, (lines, columns))

    @property
    def output(self):
        return bytes(self._output).decode(errors="replace")

    @property
    def errors(self):
        return bytes(self._errors).decode()

    @property
    def screen(self):
        """The lines of the last whole frame."""
        frames = bytes(self._output[-30_000:]).decode(errors="replace").rsplit(HOME, 2)
        return STYLES.sub("", frames[1]).splitlines() if len(frames) == 3 else []

    def shows(self, pattern):
        """Waits for a line on the screen."""
        return until(lambda: re.search(pattern, "\n".join(self.screen)), pattern)

    def printed(self, **fields):
        """Waits for a JSON line."""

        def matching():
            lines = map(json.loads, self.output.split("\n")[:-1])
            return next((line for line in lines if fields.items() <= line.items()), None)

        return until(matching, f"a line with {fields}")

    def stop(self, number=signal.SIGINT):
        """SIGTERM goes to the process; the others to its whole group, as from a terminal."""
        (os.kill if number == signal.SIGTERM else os.killpg)(self.process.pid, number)
        status = self._wait()
        assert "Traceback" not in self.errors
        return status

    def _wait(self):
        status = self.process.wait(40)
        for reader in self._readers:
            reader.join(10)
        return status


def _collect(descriptor, into):
    with contextlib.suppress(OSError):
        while data := os.read(descriptor, 65536):
            into += data
