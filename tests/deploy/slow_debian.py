"""The last commit on a clean Debian, and the unit under a real systemd: `make test-debian`."""

import json
import subprocess

import pytest
import trustme

from agent.model import clock
from tests.deploy.debian import CLONE, Root
from tests.support import release
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

INSTALL = "deploy/install.sh"
CONFIG = "/etc/uhf2mqtt/config.toml"
PORT = '/dev/serial/by-id/usb-Tür & "Tor" $1'
PASSWORD = " p#@ß/\"'$HOME\\n%41 "
BROKER = """
apt-get install -y --no-install-recommends mosquitto mosquitto-clients procps
install -o mosquitto -m 600 /dev/null /etc/mosquitto/users
mosquitto_passwd -b /etc/mosquitto/users watcher watcher
echo listener 1883 127.0.0.1 >/etc/mosquitto/conf.d/a.conf
echo password_file /etc/mosquitto/users >>/etc/mosquitto/conf.d/a.conf
mosquitto_passwd -b /etc/mosquitto/users dock"""
SUBSCRIBE = "mosquitto_sub -u watcher -P watcher"


@pytest.fixture
def fresh(base, tmp_path):
    root = Root(base, tmp_path / "root")
    yield root
    root.remove()


@pytest.fixture(scope="module")
def image(base, tmp_path_factory):
    """Installed while systemd is not running, as when an image is built, and never booted."""
    root = Root(base, tmp_path_factory.mktemp("image") / "root")
    arguments = ("--port", PORT, "--region=eu", "--gateway=dock", "--username=dock")
    arguments += ("--password-file", "-")
    assert "starts at boot" in root.run(INSTALL, *arguments, stdin=f"{PASSWORD}\n")
    root.run(BROKER, PASSWORD)
    root.run("""/opt/uhf2mqtt/current/bin/pip download -q -c constraints.txt -d /srv/wheels \
        '.[systemd]' hatchling setuptools wheel
        python3 -m venv /srv/simulator
        /srv/simulator/bin/pip install -q -c constraints.txt .""")
    yield root.folder
    root.remove()


class Gateway(Root):
    def show(self, key):
        return self.run(f"systemctl show --value -p {key} uhf2mqtt")

    def wait(self, key, text, timeout_s=90):
        until(lambda: text in self.show(key), f"{key} to be {text}", timeout_s)

    def journal(self, *matches):
        lines = self.run("journalctl -q -o json --all -t uhf2mqtt", *matches).splitlines()
        return [json.loads(line) for line in lines]

    def plug_in(self, epc):
        """A simulated reader, on a device that only root and the group dialout may open."""
        self.run(
            f"""echo add {epc} >/run/orders; mkdir -p /dev/serial/by-id
            systemd-run -q -u reader -p StandardInput=file:/run/orders \
                /srv/simulator/bin/uhf2mqtt simulate --tags 0 --link /run/reader
            timeout 60 sh -c 'until [ -e /run/reader ]; do sleep 0.1; done'
            chgrp dialout /run/reader; chmod 660 /run/reader
            ln -sf "$(readlink /run/reader)" """,
            PORT,
        )

    def snapshot(self):
        return self.run("""readlink /opt/uhf2mqtt/current; ls /opt/uhf2mqtt/releases
            find /etc/uhf2mqtt /etc/udev/rules.d /usr/local/lib/systemd -type f \
                -printf '%p %m %u %g ' -exec sha256sum {} \\; | sort""")


@pytest.fixture
def gateway(image, tmp_path):
    root = Gateway(image, tmp_path / "root")
    root.path("/etc/pip.conf").write_text("[global]\nno-index = yes\nfind-links = /srv/wheels\n")
    with root.booted():
        root.wait("SubState", "running")
        yield root
        print(root.run("journalctl -u uhf2mqtt"))
    root.remove()


def test_make_demo_and_then_make_test(fresh):
    fresh.run("apt-get update; apt-get install -y --no-install-recommends make")
    wanted = {'"arrived"', '"departed"', '"over_temperature"', "demo/heartbeat"}
    with subprocess.Popen(fresh.command("make demo"), stdout=subprocess.PIPE, text=True) as demo:
        try:
            for line in demo.stdout:
                if not (wanted := {word for word in wanted if word not in line}):
                    break
        finally:
            demo.terminate()
    assert not wanted
    assert " passed" in fresh.run("make test JOBS=2 ARGS='tests/deploy tests/service'")


def test_pipx_installs_a_clone_a_wheel_and_a_git_url_with_no_compiler_and_the_demo_runs(fresh):
    fresh.run("""apt-get update; apt-get install -y --no-install-recommends pipx git
        git clone -q . /srv/uhf2mqtt
        python3 -m venv /srv/build; /srv/build/bin/pip wheel -q --no-deps -w /srv .""")
    fresh.run("command -v gcc", status=1)
    for source in (".", "/srv/uhf2mqtt-*.whl", "git+file://localhost/srv/uhf2mqtt"):
        fresh.run(f"pipx uninstall-all; pipx install {source}")
        demo = "cd /; timeout 120 ~/.local/bin/uhf2mqtt demo | grep -m 1 arrived"
        assert '"arrived"' in fresh.run(demo)


def test_the_sandbox_reaches_a_late_port_the_password_and_the_clock(gateway):
    gateway.wait("StatusText", "broker connected, 0 of 1 readers online")
    gateway.plug_in(EPC)
    gateway.wait("StatusText", "1 of 1 readers online, 1 tags present, 0 queued")
    beat = json.loads(gateway.run(f"{SUBSCRIBE} -C 1 -t uhf2mqtt/dock/heartbeat"))
    assert beat["clock_synced"] == clock.synced()
    assert gateway.run(f"ps -o user= -p {gateway.show('MainPID')}") == "uhf2mqtt"
    assert EPC in gateway.run("uhf2mqtt send dock/door get_tags")
    assert '"region":"eu"' in gateway.run(f"{SUBSCRIBE} -C 1 -t uhf2mqtt/dock/door/state")

    (alarm,) = gateway.journal("PRIORITY=4", "READER=door", "ALARM=reader_offline")
    assert alarm["_SYSTEMD_UNIT"] == "uhf2mqtt.service"
    assert "p#@" not in gateway.run(f"journalctl --all; cat {CONFIG}")
    gateway.run("runuser -u uhf2mqtt cat /etc/uhf2mqtt/credentials/mqtt_password", status=1)
    gateway.run("systemd-analyze verify uhf2mqtt.service")
    gateway.run("systemd-analyze security --threshold=20 uhf2mqtt.service")

    # The clock's state has a fallback, so the heartbeat cannot show that the call is allowed.
    ask = "import agent.model.clock as c; exit(c._libc().adjtimex(bytes(512)) < 0)"
    gateway.run(
        "systemctl stop uhf2mqtt; mkdir /etc/systemd/system/uhf2mqtt.service.d\n"
        "cat >/etc/systemd/system/uhf2mqtt.service.d/clock.conf\n"
        "systemctl daemon-reload; systemctl start uhf2mqtt",
        stdin=f'[Service]\nExecStartPre=/opt/uhf2mqtt/current/bin/python -c "{ask}"\n',
    )


def test_it_restarts_when_it_hangs_or_is_killed_but_not_for_a_mistake(gateway):
    for restarts, signal in enumerate(("KILL", "STOP"), 1):
        gateway.run(f"kill -{signal} {gateway.show('MainPID')}")
        gateway.wait("NRestarts", str(restarts))
        gateway.wait("SubState", "running")
    assert "_supervise" in gateway.run("journalctl -u uhf2mqtt -p err")

    pid = gateway.show("MainPID")
    gateway.run("systemctl reload uhf2mqtt")
    until(lambda: gateway.journal("EVENT=reloaded"))
    gateway.run(f"echo 'powr_dbm = 1' >>{CONFIG}; systemctl reload uhf2mqtt", status=1)
    assert gateway.show("MainPID") == pid

    gateway.run("systemctl restart uhf2mqtt", status=1)
    gateway.wait("ActiveState", "failed")
    assert gateway.show("ExecMainStatus") == "2"
    assert "Did you mean power_dbm?" in gateway.journal("PRIORITY=3")[-1]["MESSAGE"]


def test_an_upgrade_keeps_the_configuration_and_the_outbox(gateway):
    gateway.run(f"{SUBSCRIBE} -E -c -i late -q 1 -t uhf2mqtt/dock/door/tag")
    gateway.run(f"systemctl stop mosquitto; echo 'power_dbm = 17' >>{CONFIG}")
    gateway.plug_in(OTHER)
    gateway.wait("StatusText", "1 tags present")
    gateway.run("systemctl stop reader")
    config = gateway.path(CONFIG).read_text()

    gateway.run("""sed -i 's/^__version__ = .*/__version__ = "99.0"/' agent/__init__.py""")
    said = gateway.run(INSTALL, "--port", "/dev/ttyUSB7")
    assert "uhf2mqtt 99.0 is running" in said and "--reconfigure" in said
    assert gateway.path(CONFIG).read_text() == config
    assert gateway.journal("EVENT=started")[-1]["VERSION"] == "99.0"
    gateway.run("systemctl start mosquitto")
    assert OTHER in gateway.run(
        f"{SUBSCRIBE} -C 1 -W 120 -c -i late -q 1 -t uhf2mqtt/dock/door/tag"
    )

    url = "mqtt://watcher:watcher@127.0.0.1"
    gateway.run(INSTALL, "--reconfigure", "--port", "/dev/ttyUSB7", "--broker", url)
    gateway.wait("StatusText", "broker connected")
    assert gateway.path(f"{CONFIG}.old").read_text() == config
    assert 'KERNEL=="ttyUSB7"' in gateway.run("cat /etc/udev/rules.d/99-uhf2mqtt.rules")
    assert len(gateway.run("ls /opt/uhf2mqtt/releases").split()) == 2


def test_certificates_and_a_typed_password_and_then_a_finished_configuration(gateway):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(gateway.path("/etc/mosquitto/ca.pem"))
    for file in ("/etc/mosquitto/server.pem", "/root/client.pem"):
        issued = authority.issue_cert("localhost").private_key_and_cert_chain_pem
        issued.write_to_path(gateway.path(file))
    gateway.run(
        "cat >>/etc/mosquitto/conf.d/a.conf; systemctl restart mosquitto",
        stdin="listener 8883 127.0.0.1\nrequire_certificate true\ncafile /etc/mosquitto/ca.pem\n"
        "certfile /etc/mosquitto/server.pem\nkeyfile /etc/mosquitto/server.pem\n",
    )
    command = (
        f"{INSTALL} --reconfigure --port /dev/x --broker mqtts://localhost --username watcher "
        "--ca-file /etc/mosquitto/ca.pem --cert-file ~/client.pem --key-file ~/client.pem"
    )
    assert "Broker password" in gateway.run("script /dev/null -qec", command, stdin="watcher\n")
    gateway.wait("StatusText", "broker connected")
    assert gateway.journal("EVENT=broker connected")[-1]["BROKER"] == "mqtts://localhost:8883"

    gateway.run(f"sed s/door/gate/ {CONFIG} >~/own; {INSTALL} --reconfigure --config ~/own")
    gateway.wait("StatusText", "broker connected")
    assert gateway.journal("READER=gate")
    assert gateway.run("cd /etc/uhf2mqtt; stat -c %a config.toml client.*").split() == ["640"] * 3


def test_a_bad_upgrade_leaves_the_old_version_running(gateway):
    before, pid = gateway.snapshot(), gateway.show("MainPID")
    gateway.run("sed -i 's/^    username: /    user: /' agent/config/broker.py")
    said = gateway.run(INSTALL, "--password-file", "-", stdin="another", status=2)
    assert "mqtt.username" in said and "does not pass `uhf2mqtt check`" in said
    assert (gateway.snapshot(), gateway.show("MainPID")) == (before, pid)

    gateway.run("""sed -i 's/^    user: /    username: /' agent/config/broker.py
        echo 'raise SystemExit("cannot start")' >>agent/daemon.py
        echo '# Changed.' >>systemd/uhf2mqtt.service""")
    said = gateway.run(INSTALL, "--reconfigure", "--port", "/dev/ttyUSB7", status=1)
    assert "cannot start" in said and "does not stay running" in said
    assert gateway.snapshot() == before
    gateway.wait("StatusText", "broker connected")


def test_a_bad_upgrade_from_the_first_release_leaves_it_an_outbox_that_it_reads(gateway):
    release.unpack(gateway.path("/root/release"))
    gateway.run("""systemctl stop uhf2mqtt
        runuser -u uhf2mqtt -- python3 - /var/lib/uhf2mqtt <deploy/downgrade.py
        /root/release/deploy/install.sh""")
    gateway.run(f"{SUBSCRIBE} -E -c -i late -q 1 -t uhf2mqtt/dock/door/tag")
    gateway.run("systemctl stop mosquitto")
    gateway.plug_in(OTHER)
    gateway.wait("StatusText", "1 tags present")
    before = gateway.snapshot()

    crash = "import os, threading; threading.Timer(3, os._exit, [1]).start()"
    gateway.run(f"echo '{crash}' >>agent/daemon.py")
    assert "does not stay running" in gateway.run(INSTALL, status=1)
    assert gateway.snapshot() == before and len(gateway.journal("EVENT=started")) >= 4
    gateway.run("systemctl start mosquitto")
    assert OTHER in gateway.run(
        f"{SUBSCRIBE} -C 1 -W 120 -c -i late -q 1 -t uhf2mqtt/dock/door/tag"
    )


def test_process_metrics_show_and_a_deleted_state_folder_comes_back(gateway):
    gateway.run(f"printf '[metrics]\\nenabled = true\\nport = 9101\\n' >>{CONFIG}")
    gateway.run("systemctl restart uhf2mqtt")
    get = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:9101').read().decode())"
    assert "process_resident_memory_bytes" in gateway.run("no_proxy='*' python3 -c", get)

    gateway.wait("StatusText", "broker connected")
    gateway.run("rm -r /var/lib/uhf2mqtt")
    gateway.wait("NRestarts", "1")
    gateway.wait("StatusText", "broker connected")
    assert gateway.journal("ALARM=storage_failed") and "storage" not in gateway.show("StatusText")
    assert gateway.path("/var/lib/uhf2mqtt/outbox.db").exists()


def test_uninstall_purge_and_a_first_install_under_systemd(gateway):
    def traces():
        prune = r"\( -path /srv -o -path /root -o -path /tmp \) -prune"
        return set(gateway.run(f"find / -xdev {prune} -o -name '*uhf2mqtt*' -print").split())

    gateway.run(INSTALL, "--uninstall")
    assert gateway.show("LoadState") == "not-found"
    assert gateway.run(f"{SUBSCRIBE} -C 1 -t uhf2mqtt/dock/status") == "offline"
    assert traces() == {"/etc/uhf2mqtt", "/var/lib/uhf2mqtt"}
    gateway.run(INSTALL, "--uninstall", "--purge")
    gateway.run("getent passwd uhf2mqtt", status=2)
    assert "--broker must begin" in gateway.run(
        INSTALL, "--port=/dev/x", "--broker=a://b", status=2
    )
    assert traces() == set()

    gateway.run("echo allow_anonymous true >>/etc/mosquitto/conf.d/a.conf")
    gateway.run("systemctl restart mosquitto")
    gateway.run(f"cd /; umask 077; '{CLONE}/{INSTALL}' --port", PORT)
    gateway.plug_in(EPC)
    gateway.wait("StatusText", "broker connected, 1 of 1 readers online, 1 tags present")
    assert gateway.show("UnitFileState") == "enabled"
