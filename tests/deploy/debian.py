"""A Debian root in systemd-nspawn. Booted, it has its own systemd and no network but loopback."""

import contextlib
import os
import shlex
import shutil
import ssl
import subprocess
from pathlib import Path

from tests.support.waiting import until

REPOSITORY = Path(__file__).parents[2]
CLONE = "/root/my clone"
_UP = ("running", "degraded")
_PASSED_ON = ("PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT", "http_proxy", "https_proxy", "no_proxy")


def bootstrap(folder):
    """Debian with systemd and nothing more: no Python, no compiler."""
    packages = "--include=systemd,systemd-sysv,dbus,udev,ca-certificates"
    where = (os.environ.get("SUITE") or "bookworm", folder, os.environ.get("MIRROR"))
    command = ["debootstrap", "--variant=minbase", packages, *filter(None, where)]
    subprocess.run(command, check=True)
    return folder


def share_trust(root):
    """pip and npm must trust what this machine trusts."""
    shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/host-ca.pem")
    (root / "etc/pip.conf").write_text("[global]\ncert = /etc/host-ca.pem\n")
    (root / "root/.npmrc").write_text("cafile = /etc/host-ca.pem\n")


def _children(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


class Root:
    """A copy of `base`, with a clone of the last commit in it."""

    def __init__(self, base, folder):
        self.folder = folder
        self._init = None
        subprocess.run(["cp", "-a", base, folder], check=True)
        if not self.path(CLONE).exists():
            subprocess.run(["git", "clone", "-q", REPOSITORY, self.path(CLONE)], check=True)
        self.path("/etc/hosts").write_text("127.0.0.1 localhost\n")
        share_trust(folder)
        self._nspawn = ["systemd-nspawn", "-q", "-D", folder, "--register=no", "--link-journal=no"]
        if not Path("/run/systemd/system").exists():
            self._nspawn.append("--keep-unit")

    def path(self, inside):
        return self.folder / inside.lstrip("/")

    def command(self, script):
        env = [f"{name}={os.environ[name]}" for name in _PASSED_ON if name in os.environ]
        shell = ["/usr/bin/env", "-i", "HOME=/root", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", *env]
        shell += ["LANG=C.UTF-8", "bash", "-ec", f"cd '{CLONE}'\n{script}"]
        if self._init:
            return ["nsenter", "--all", "--target", self._init, *shell]
        return [*self._nspawn, "--pipe", "--as-pid2", "--resolv-conf=copy-host", *shell]

    def run(self, script, *arguments, stdin="", status=0):
        """Runs shell commands in the clone, and returns all that they print."""
        result = subprocess.run(
            self.command(f"{script} {shlex.join(arguments)}"),
            input=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert status in (None, result.returncode), result.stdout
        return result.stdout.strip()

    @contextlib.contextmanager
    def booted(self):
        command = [*self._nspawn, "--boot", "--private-network", "--console=passive"]
        # nspawn's default also forbids reading the clock's state. Setting it stays impossible.
        command.append("--system-call-filter=adjtimex clock_adjtime")
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)

        def init():
            with contextlib.suppress(OSError):
                for pid in _children(process.pid):
                    if Path(f"/proc/{pid}/comm").read_text() == "systemd\n":
                        return pid
            return None

        try:
            self._init = until(init, "systemd to start")
            until(lambda: self.run("systemctl is-system-running", status=None) in _UP, "it", 120)
            yield self
        finally:
            self._init = None
            process.terminate()
            process.wait(120)

    def remove(self):
        shutil.rmtree(self.folder)
