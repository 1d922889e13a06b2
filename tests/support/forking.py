"""Starts the program from `fork_server`, because loading it anew costs more than most tests do."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path


class ForkServer:
    """Started when it is first needed. Its programs all have the environment `env`."""

    def __init__(self, env):
        self.env = env
        self._process = None
        self._starting = threading.Lock()

    def start(self, command, stdin, stdout, stderr):
        """The three streams are open files."""
        with self._starting:
            self._process = self._process or self._start_server()
        request = json.dumps([str(Path.cwd()), list(map(str, command))]).encode()
        ours, theirs = os.pipe()
        descriptors = [stdin.fileno(), stdout.fileno(), stderr.fileno(), theirs]
        try:
            socket.send_fds(self._requests, [request], descriptors)
        finally:
            os.close(theirs)
        return Forked(command, os.fdopen(ours))

    def close(self):
        if self._process:
            self._requests.close()
            self._process.wait(30)

    def _start_server(self):
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        script = Path(__file__).with_name("fork_server.py")
        with theirs:
            return subprocess.Popen(
                [sys.executable, "-P", script, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=self.env,
                cwd="/",
            )


class Forked:
    """As much of `Popen` as the tests need."""

    def __init__(self, command, reports):
        pid = reports.readline()
        assert pid, "the fork server has ended"
        self.args, self.pid, self.returncode = command, int(pid), None
        self._waiter = threading.Thread(target=self._take_status, args=[reports], daemon=True)
        self._waiter.start()

    def _take_status(self, reports):
        with reports:
            self.returncode = int(reports.readline())

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._waiter.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
