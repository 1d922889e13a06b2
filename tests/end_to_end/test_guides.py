"""Does what each guide says, on a reader that misses reads."""

import json
import os
import pty
import subprocess
import time
from datetime import datetime

import pytest

from agent.config.load import load
from tests.cli.terminal import Running
from tests.support.gate import Gate, output_of
from tests.support.guides import Guide
from tests.support.program import PROGRAM, environment, run
from tests.support.site import EPC, OTHER, THIRD
from tests.support.waiting import until


def test_a_gate_opens_once_with_no_broker(site):
    guide = Guide("gate")
    reader = guide.start(site)

    def pulses():
        return sum(request[3:6] == bytes([0x61, 1, 1]) for request in list(reader.requests))

    assert guide.run(0).returncode == 0 and pulses() == 1
    until(lambda: not output_of(reader), "the pin to go back")
    site.broker.stop()
    reader.field.add(OTHER)
    car = reader.field.add(EPC)
    (fired,) = until(lambda: site.daemon.logged("rule fired"), "the rule")
    assert (fired["name"], pulses()) == ("Car", 2)
    site.broker.start()
    until(site.watcher.client.is_connected)
    site.daemon.kill()

    reader.gpio, car.rssi_dbm = bytes([1, 0, 0, 0]), {}  # As if it had died during the pulse.
    site.start()
    until(lambda: not output_of(reader), "the pin to go back")
    site.wait("door/tag", epc=EPC, event="departed")
    car.rssi_dbm = {1: -60}
    until(lambda: any("away_s" in event for event in site.published("door/ha/event", epc=EPC)))
    site.do("get_gpio")
    assert pulses() == 2

    site.configure(rules=[guide.config["rules"][0] | {"min_away_s": 4}])
    site.daemon.reload()
    car.rssi_dbm = {}
    site.wait("door/tag", 2, epc=EPC, event="departed")
    times = site.story().count("arrived") + 1
    car.rssi_dbm = {1: -60}
    arrived = site.wait("door/tag", times, epc=EPC, event="arrived")
    assert site.wait("door/response", id=f"rule-0-{arrived['id']}")["ok"] and pulses() == 3


def test_the_guides_gate_in_simulated_time():
    config = Guide("gate").config
    gate = Gate(
        config={"names": config["names"], "rules": config["rules"]},
        tags=config["readers"]["door"]["tags"],
    )
    car = gate.device.field.add(EPC, rssi_dbm=-70, chance=0.6)
    for dbm, for_s, opened in (
        (-70, 3, 0),
        (-60, 3, 1),
        (-78, 12, 1),
        (None, 6.5, 1),
        (-60, 3, 1),
        (None, 125, 1),
        (-60, 3, 2),
    ):
        car.rssi_dbm = {1: dbm} if dbm else {}
        gate.run(for_s)
        assert gate.levels == [True, False] * opened
    assert gate.story().count("arrived") == 3


def test_naming_twenty_tags(site, tmp_path):
    guide = Guide("missing")
    reader = guide.start(site)
    names = {EPC: "Drill, cordless", "3000" * 6: "=1+1"} | {
        f"E2{n:022X}": f"Kiste {n} ä" for n in range(18)
    }
    keyboard, theirs = pty.openpty()
    with (screen := tmp_path / "screen").open("w") as output:
        command, env = [PROGRAM, *guide.command(0)], environment(LC_ALL="C.UTF-8")
        process = subprocess.Popen(command, stdin=theirs, stdout=output, env=env)
    site.cleanup.callback(process.kill)

    def hold_up(epc, *answers):
        reader.field.add(epc)
        for times, answer in enumerate(answers, 1):
            until(lambda n=times: screen.read_text().count(f"Name for {epc}") == n, "the question")
            os.write(keyboard, f"{answer}\n".encode())
        reader.field.remove(epc)

    until(lambda: "Hold up" in screen.read_text())
    hold_up(OTHER, "n" * 201, "")
    for epc, name in names.items():
        hold_up(epc, name)
    until(lambda: site.do("get_names", "store")["count"] == 20)
    os.write(keyboard, b"\x04")
    assert process.wait(40) == 0 and "Tags named: 20" in screen.read_text()
    os.close(keyboard), os.close(theirs)

    assert guide.run(1).stdout == f"{THIRD} is Saw\n"
    site.daemon.kill()
    reader.field.add(THIRD)
    site.start()
    site.wait("store/tag", epc=THIRD, name="Saw")
    (tmp_path / "names.csv").write_text(guide.run(2).stdout)
    copied = load(site.config_file, {"names_file": tmp_path / "names.csv"}).names
    assert copied == names | {THIRD: "Saw"}


def test_what_is_missing(site):
    guide = Guide("missing")
    reader = guide.start(site)
    for epc, name in {EPC: "Drill", OTHER: "Ladder", THIRD: "Saw"}.items():
        site.do("set_name", "store", epc=epc, name=name)
    for epc in (EPC, OTHER, unnamed := "AB" * 12):
        reader.field.add(epc)
        site.wait("store/tag", epc=epc)
    reader.field.remove(OTHER)
    left = site.wait("store/tag", event="departed")
    site.daemon.kill()
    site.start()

    def listing():
        return run("tags", "dock", "--json", "--config", site.config_file)

    missing, expected = guide.run(3), guide.blocks("text")[1].splitlines()
    assert (missing.returncode, missing.stderr) == (0, "")
    assert [line[:49] for line in missing.stdout.splitlines()] == [line[:49] for line in expected]
    tags = {tag["epc"]: tag for tag in json.loads(listing().stdout)}
    assert [(epc, tag["present"], tag["stale"]) for epc, tag in tags.items()] == [
        (EPC, True, False),
        (OTHER, False, False),
        (THIRD, False, False),
        (unnamed, True, False),
    ]
    assert seconds(tags[OTHER]["last_seen"]) == pytest.approx(seconds(left["last_seen"]), abs=0.01)

    site.do("stop", "store")
    stopped = guide.run(3)
    assert "dock/store is not reading (stopped)" in stopped.stderr and "missing?" in stopped.stdout
    site.wires["store"].unplug()
    site.wait_status("store/status", "offline")
    offline = listing()
    assert "dock/store is offline" in offline.stderr
    assert [tag["stale"] for tag in json.loads(offline.stdout)] == [True] * 4
    site.daemon.kill()
    site.wait_status("status", "offline")
    gone = listing()
    assert (gone.returncode, gone.stdout) == (1, "") and "dock is offline" in gone.stderr


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_timing_a_pass(site):
    guide = Guide("timing")
    reader = guide.start(site)

    def reads():
        return sum(tag["reads"] for tag in site.do("get_tags", "finish")["tags"])

    with Running(*guide.command(0)) as watch:
        until(lambda: watch.output)
        times, tag = [time.time()], reader.field.add(EPC, rssi_dbm=-70)
        for dbm in (-60, -47, -60, -70, None):
            enough = reads() + 10
            until(lambda enough=enough: reads() >= enough)
            times.append(time.time())
            tag.rssi_dbm = {1: dbm} if dbm else {}
        arrived, departed = watch.printed(event="arrived"), watch.printed(event="departed")
    assert json.loads(guide.blocks("jsonc")[0]).keys() <= departed.keys()
    assert times[0] - 0.001 <= seconds(arrived["first_seen"]) <= times[1]
    assert times[2] - 0.001 <= seconds(departed["peak_time"]) <= times[3]
    assert (departed["peak_rssi_dbm"], departed["peak_antenna"]) == (-47, 1)
    assert site.story("finish") == ["arrived", "departed"]
