"""Shows that a Raspberry Pi needs no compiler: every pinned runtime dependency has a wheel."""

import itertools
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

REPOSITORY = Path(__file__).parents[2]
PINS = REPOSITORY / "constraints.txt"
GLIBC_MINOR = 36  # Debian 12's.


def problem(machine, python):
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    here = {"platform_machine": machine, "python_version": python}
    listed = map(Requirement, project["dependencies"])
    # pip would judge a marker by this machine.
    wanted = [f"{r.name}{r.specifier}" for r in listed if not r.marker or r.marker.evaluate(here)]
    assert any(name.startswith("iotcore") for name in wanted), "the demo would have no broker"
    pinned = {canonicalize_name(line.partition("==")[0]) for line in PINS.read_text().split()}
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
        command += [f"--platform={tag}_{machine}" for tag in tags]
        command += [f"--python-version={python}", "-c", PINS, "-d", folder, *wanted]
        result = subprocess.run(command, capture_output=True, text=True)
        names = {parse_wheel_filename(file.name)[0] for file in Path(folder).iterdir()}
    if result.returncode:
        return result.stdout + result.stderr
    return f"not pinned: {', '.join(sorted(names - pinned))}" if names - pinned else None


def main():
    failed = False
    for machine, python in itertools.product(("aarch64", "armv7l"), ("3.11", "3.13")):
        found = problem(machine, python)
        print(
            f"{machine}, Python {python}: {found or 'all are pinned and have wheels'}", flush=True
        )
        failed |= bool(found)
    return failed


if __name__ == "__main__":
    sys.exit(main())
