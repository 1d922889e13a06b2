"""The daemon on a disk that is read-only, full or without power, or whose folder is deleted."""

import shutil
import signal
import subprocess

import pytest

from agent.store.totals import Copy
from tests.store import folders
from tests.store.folders import Running, drained
from tests.support import damage
from tests.support.program import run
from tests.support.site import EPC, EVERYTHING, OTHER
from tests.support.waiting import until

WRITE = {"id": "w", "epc": EPC, "bank": "user", "offset": 0, "data": "1234"}


@pytest.fixture
def door(disk, site):
    door = site.reader(tags={"depart_after_s": 600})
    site.configure(state_dir=disk.folder / "state", allow=EVERYTHING)
    door.field.add(EPC)
    return door


def store_something(site):
    site.start()
    site.wait("door/tag", epc=EPC)
    site.do("configure", settings={"power_dbm": 11})
    answer = site.ask("write_tag", **WRITE)
    site.do("write_tag", **WRITE | {"id": "later", "data": "5678"})
    return answer


def assert_it_holds(site, answer):
    assert site.do("get_state")["overrides"] == {"settings": {"power_dbm": 11}}
    assert site.ask("write_tag", **WRITE) == answer
    assert site.do("read_tag", epc=EPC, bank="user", words=1)["data"] == "5678"
    assert site.story() == ["arrived"]


@pytest.mark.parametrize("how", ["stopped", "killed", "damaged"])
def test_what_a_read_only_card_holds_still_holds(disk, site, door, how):
    answer = store_something(site)
    site.daemon.kill() if how == "killed" else site.daemon.stop()
    if how == "damaged":
        damage.zero(site.config["state_dir"] / "outbox.db", 0)
    disk.set_read_only()
    site.reboot()
    site.start()
    site.wait("alarm", alarm="storage_failed", reason="unwritable")
    assert_it_holds(site, answer)
    assert door.ram.power == [11]

    door.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    disk.set_read_only(False)
    site.wait_health(lambda beat: beat["alarms"] == [])
    site.daemon.kill()
    site.start()
    assert_it_holds(site, answer)
    assert site.story(epc=OTHER) == ["arrived"]


@pytest.mark.parametrize("fill", [folders.fill, folders.fill_format_1])
def test_a_read_only_backlog_is_delivered_and_deleted_once_it_can_be(disk, fill):
    held = fill(folder := disk.folder / "state")
    disk.set_read_only()
    with Running(folder) as running:
        assert running.drain().got == held
        disk.set_read_only(False)
        until(lambda: running.take() and running.alarms[-1]["event"] == "cleared", "the disk")
    assert drained(folder).got.events == []


def test_a_kill_on_a_full_disk_is_told_at_the_next_start(disk, site, door):
    site.start()
    site.wait("door/tag", epc=EPC)
    site.broker.stop()
    disk.fill()
    for number in range(200):
        door.field.add(f"{number:024X}")
    until(lambda: site.daemon.logged("alarm raised"))
    copy = site.config["state_dir"] / "outbox.db"
    until(lambda: Copy.read(copy).unwritten.tags > 100, "the count beside the file")
    site.daemon.kill()
    disk.free()
    after = drained(site.config["state_dir"])
    assert after.raised[-1]["reason"] == "unwritable" and after.told("tags") > 100
    assert after.told("events") > 100 and drained(site.config["state_dir"]).raised == []


def test_a_power_cut_keeps_what_was_synced_and_is_no_damage(disk, site, door):
    site.configure(outbox={"sync_s": 0})
    answer = store_something(site)
    disk.cut_power(site.daemon.kill)
    site.start()
    assert_it_holds(site, answer)
    assert site.published("alarm") == []


def test_a_power_cut_does_not_bring_back_a_loss_that_was_averted(disk, site, door):
    site.start()
    site.wait("door/tag", epc=EPC)
    disk.fill()
    for number in range(20):
        door.field.add(f"{number:024X}")
    database = site.config["state_dir"] / "outbox.db"
    until(lambda: Copy.read(database).unwritten.tags > 10, "the count beside the file")
    subprocess.run(["sync", "--file-system", disk.folder], check=True, timeout=60)
    disk.free()
    site.wait("alarm", alarm="storage_failed", event="cleared")
    disk.cut_power(site.daemon.kill)
    assert not any(Copy.read(database).unwritten)


def test_a_power_cut_takes_what_was_not_synced(disk):
    """Or the test above would show nothing."""
    (disk.folder / "file").write_text("only in the page cache")
    disk.cut_power(lambda: None)
    assert not (disk.folder / "file").exists() or not (disk.folder / "file").read_text()


def test_a_deleted_folder_is_made_anew_and_claimed(site):
    site.reader(tags={"depart_after_s": 600}).field.add(EPC)
    site.configure(allow=EVERYTHING)
    answer = store_something(site)
    shutil.rmtree(site.config["state_dir"])
    alarm = site.wait("alarm", alarm="storage_failed")
    assert "deleted" in alarm["message"] and "Nothing was lost" in alarm["message"]
    assert "already running" in run("run", "--config", site.config_file).stderr
    site.daemon.kill()
    site.start()
    assert_it_holds(site, answer)


def test_a_folder_that_only_systemd_can_make_ends_the_daemon(disk, site, door):
    daemon = site.start(env={"STATE_DIRECTORY": str(site.config["state_dir"])})
    site.wait("door/tag", epc=EPC)
    daemon.process.send_signal(signal.SIGSTOP)
    shutil.rmtree(site.config["state_dir"])
    subprocess.run(["chattr", "+i", disk.folder], check=True)
    daemon.process.send_signal(signal.SIGCONT)
    assert daemon.process.wait(40) == 1
    assert "systemd" in site.wait("alarm", alarm="storage_failed", lost_tags=1)["message"]


def test_the_tags_of_an_offline_reader_reach_the_new_file(site):
    site.reader(tags={"depart_after_s": 600}).field.add(EPC)
    site.start(zones={"bay": ["door"]})
    site.wait("zone")
    site.wires["door"].unplug()
    site.wait("door/alarm", alarm="reader_offline")
    log = site.config["state_dir"] / "outbox.db-wal"
    damage.zero(log, 0, log.stat().st_size)
    log.unlink()
    site.wait("alarm", alarm="storage_failed", event="cleared")
    site.daemon.kill()
    assert {owner for owner, _ in drained(log.parent).got.tags} == {"door", "#zones"}
