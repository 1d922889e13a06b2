"""Images from buildah, and Podman behind a Docker socket. All that they store is in one folder."""

import contextlib
import ctypes
import os
import subprocess
from pathlib import Path

from tests.deploy.debian import REPOSITORY, share_trust
from tests.support.waiting import until

_CLONE_NEWNS, _CLONE_NEWNET = 0x20000, 0x40000000
# The paths and the user of the image that the Compose file names, with Debian's Mosquitto.
_BROKER = """FROM localhost/debian
RUN apt-get update && apt-get install -y --no-install-recommends mosquitto
RUN install -d -o 1883 -g 1883 /mosquitto/data /mosquitto/config
"""


class Engine:
    def __init__(self, folder):
        self._folder = folder
        self._socket = "/run/engine.sock"
        (folder / "storage.conf").write_text(
            f'[storage]\ndriver = "overlay"\n'
            f'graphroot = "{folder}/graph"\nrunroot = "{folder}/run"\n'
        )
        (folder / "containers.conf").write_text(
            "[containers]\ndefault_ulimits = []\n"
            f'[network]\nnetwork_backend = "netavark"\nnetwork_config_dir = "{folder}/networks"\n'
            '[engine]\nruntime = "runc"\ncgroup_manager = "cgroupfs"\nevents_logger = "file"\n'
        )
        self._env = os.environ | {
            "CONTAINERS_STORAGE_CONF": str(folder / "storage.conf"),
            "CONTAINERS_CONF": str(folder / "containers.conf"),
            "DOCKER_HOST": f"unix://{self._socket}",
        }

    def run(self, script, cwd=None, status=0):
        """Runs shell commands, and returns all that they print."""
        result = subprocess.run(
            ["bash", "-ec", script],
            cwd=cwd,
            env=self._env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert status in (None, result.returncode), result.stdout
        return result.stdout.strip()

    def build(self, root, gateway):
        """The gateway's image, the app's, and a stand-in for the broker's, on a Debian root."""
        self.run(f"buildah from --name base scratch; buildah add -q base '{root}' /")
        share_trust(Path(self.run("buildah mount base")))
        self.run("buildah commit -q --rm base localhost/debian")
        build = "buildah build --format docker --isolation chroot --pull-never"
        self.run(f"{build} --build-arg BASE=localhost/debian -t {gateway} .", REPOSITORY)
        self.run(f"deploy/homeassistant-app/assemble.sh '{self._folder}'", REPOSITORY)
        self.run(f"{build} --build-arg BASE=localhost/debian -t app .", self._folder / "uhf2mqtt")
        (context := self._folder / "broker").mkdir()
        (context / "Dockerfile").write_text(_BROKER)
        self.run(f"{build} -t eclipse-mosquitto:2 .", context)

    @contextlib.contextmanager
    def serving(self):
        """From here on this process has a network, a /run and a /dev/shm of its own."""
        if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNS | _CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "unshare")
        self.run("""mount --make-rprivate /; ip link set lo up
            mount -t tmpfs none /run; mount -t tmpfs none /dev/shm""")
        command = ["podman", "system", "service", "--time=0", f"unix://{self._socket}"]
        with subprocess.Popen(command, env=self._env) as service:
            try:
                until(Path(self._socket).exists, "Podman's socket")
                yield self
            finally:
                service.terminate()
