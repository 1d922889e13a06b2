"""A small ext4 disk on a loop device, which can fill up, turn read-only and lose its power."""

import contextlib
import os
import shutil
import subprocess

_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"


class NoDisk(Exception):
    """It takes root, e2fsprogs and a loop device."""


def _run(*command):
    subprocess.run(command, check=True, capture_output=True, env={"PATH": _PATH}, timeout=60)


class Disk:
    """Mounted on `folder` inside a `with`. The image lies beside it."""

    def __init__(self, folder, megabytes=32):
        self.folder = folder
        self._image = folder.with_name(f"{folder.name}.img")
        self._megabytes = megabytes
        self._filler = folder / "filler"

    def __enter__(self):
        self.folder.mkdir(exist_ok=True)
        with self._image.open("wb") as image:
            image.truncate(self._megabytes * 2**20)
        try:
            _run("mkfs.ext4", "-q", "-m0", "-b4096", "-Elazy_itable_init=0", self._image)
            self._mount()
        except (OSError, subprocess.CalledProcessError) as error:
            raise NoDisk(f"cannot mount ext4 on a loop device: {error}") from None
        return self

    def __exit__(self, *_):
        _run("umount", "--lazy", self.folder)
        self._image.unlink()

    def _mount(self):
        _run("mount", "-o", "loop,noatime", self._image, self.folder)

    def set_read_only(self, read_only=True):
        """To turn read-only, no file may be open for writing."""
        _run("mount", "-o", f"remount,{'ro' if read_only else 'rw'}", self.folder)

    def fill(self, leave_bytes=0):
        with self._filler.open("ab", buffering=0) as filler:
            for step in (2**20, 4096):
                with contextlib.suppress(OSError):
                    while shutil.disk_usage(self.folder).free >= leave_bytes + step:
                        os.posix_fallocate(filler.fileno(), self._filler.stat().st_size, step)

    def free(self):
        self._filler.unlink(missing_ok=True)

    def cut_power(self, kill):
        """Keeps only what had reached the device. `kill` ends all that use it, and waits."""
        kill()
        after = self._image.with_suffix(".cut")
        # The kernel may write at any time, and a copy made meanwhile is no state the disk was in.
        for _ in range(20):
            shutil.copyfile(self._image, after)
            if after.read_bytes() == self._image.read_bytes():
                break
        _run("umount", self.folder)
        after.replace(self._image)
        self._mount()
