"""The installed program, run as a user runs it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.waiting import until

PROGRAM = str(Path(sys.executable).with_name("uhf2mqtt"))


def environment(**more):
    ours = ("UHF2MQTT_", "NOTIFY_SOCKET", "JOURNAL_STREAM", "WATCHDOG_", "COLUMNS")
    return {**{k: v for k, v in os.environ.items() if not k.startswith(ours)}, **more}


def run(*arguments, stdin=None, env=None):
    result = subprocess.run(
        [PROGRAM, *map(str, arguments)],
        input=stdin.encode() if isinstance(stdin, str) else stdin or b"",
        capture_output=True,
        env=environment(**env or {}),
        timeout=90,
    )
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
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
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                [*self.launcher, "run", "--config", self.config_file],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=environment(**self.env),
            )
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
