"""The installed program, run as a user runs it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryFile

from tests.support.forking import ForkServer
from tests.support.waiting import until

PROGRAM = str(Path(sys.executable).with_name("uhf2mqtt"))


_fork_servers = []


def environment(**more):
    ours = ("UHF2MQTT_", "NOTIFY_SOCKET", "JOURNAL_STREAM", "WATCHDOG_", "COLUMNS", "PYTEST_")
    return {**{k: v for k, v in os.environ.items() if not k.startswith(ours)}, **more}


@contextlib.contextmanager
def forking():
    """Meanwhile the program is forked ready loaded, unless it is to get another environment."""
    with contextlib.closing(ForkServer(environment())) as server:
        _fork_servers.append(server)
        try:
            yield
        finally:
            _fork_servers.remove(server)


def _start(command, env, stdin, stdout, stderr):
    env = environment(**env or {})
    for server in _fork_servers:
        if command[0] == PROGRAM and env == server.env:
            return server.start(command, stdin, stdout, stderr)
    return subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=stderr, env=env)


def run(*arguments, stdin=None, env=None):
    command = [PROGRAM, *map(str, arguments)]
    with TemporaryFile() as given, TemporaryFile() as output, TemporaryFile() as errors:
        given.write(stdin.encode() if isinstance(stdin, str) else stdin or b"")
        given.seek(0)
        process = _start(command, env, given, output, errors)
        try:
            status = process.wait(90)
        finally:
            process.kill()
        output.seek(0)
        errors.seek(0)
        texts = output.read().decode(), errors.read().decode()
    result = subprocess.CompletedProcess(command, status, *texts)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def to_toml(table):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(pairs(item)) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(str(item) if isinstance(item, Path) else item, ensure_ascii=False)

    def pairs(items):
        return (
            f"{json.dumps(key)} = {value(item)}" for key, item in items.items() if item is not None
        )

    return "\n".join(pairs(table)) + "\n"


class Daemon:
    """`uhf2mqtt run`. It can be stopped and started again, and its log carries on."""

    def __init__(self, config_file, env=None, launcher=(PROGRAM,)):
        self.config_file = config_file
        self.log_file = config_file.with_suffix(".log")
        self.env = env or {}
        self.launcher = launcher
        self.process = None

    def start(self):
        command = [*self.launcher, "run", "--config", self.config_file]
        with Path(os.devnull).open() as nothing, self.log_file.open("a") as log:
            self.process = _start(command, self.env, nothing, log, log)
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(30)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def reload(self):
        def outcomes():
            return len(self.logged("reloaded")) + len(self.logged("not reloaded"))

        before = outcomes()
        self.process.send_signal(signal.SIGHUP)
        until(lambda: outcomes() > before, "the reload")

    @property
    def log(self):
        return self.log_file.read_text()

    def logged(self, event):
        """The entries whose event begins with this text."""
        lines = self.log.split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["event"].startswith(event)]
