"""A wheel and a git URL, installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
import venv
from pathlib import Path

import pytest

from tests.support.broker import free_port, listening
from tests.support.program import Daemon
from tests.support.site import EPC
from tests.support.waiting import until

REPOSITORY = Path(__file__).parents[2]


def call(*command, **options):
    env = {**os.environ, "PIP_CONSTRAINT": (REPOSITORY / "constraints.txt").as_uri()}
    result = subprocess.run(command, capture_output=True, text=True, env=env, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(REPOSITORY / "agent", source / "agent")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(REPOSITORY / name, source)
    return source


def wheel(source):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", source / "dist", source)
    (file,) = (source / "dist").glob("uhf2mqtt-*-py3-none-any.whl")
    return file


def git_url(source):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "--no-gpg-sign", "-m", "All")
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [wheel, git_url])
def test_it_installs_outside_the_checkout_and_runs(site, source, packaged):
    """The dependencies are borrowed from this environment; slow_debian.py installs those too."""
    home = site.folder / "venv"
    venv.create(home, symlinks=True)
    python = home / "bin/python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", packaged(source))
    shutil.rmtree(source)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = call(python, "-c", "import agent; print(agent.__file__)", cwd=site.folder)
    assert Path(found.strip()).is_relative_to(packages)

    site.reader().field.add(EPC)
    site.configure(web={"enabled": True, "port": (port := free_port())})
    daemon = site.launch(Daemon(site.config_file, launcher=(home / "bin/uhf2mqtt",)))
    assert site.wait("door/tag", event="arrived")["epc"] == EPC
    until(lambda: listening(port), "the web page")
    for file in (REPOSITORY / "agent/integrations/web/static").iterdir():
        url = f"http://127.0.0.1:{port}/{file.name.removesuffix('index.html')}"
        with urllib.request.urlopen(url, timeout=30) as answer:
            assert answer.read() == file.read_bytes()
    assert daemon.stop() == 0
