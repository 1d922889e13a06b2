"""From format 1 to 2, and back again for the first release."""

import contextlib
import gzip
import itertools
import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from agent.store.outbox import Outbox
from tests.store import folders
from tests.store.folders import Running, drained, event
from tests.support import process, release
from tests.support.site import EPC, OTHER
from tests.support.waiting import until

DOWNGRADE = Path(__file__).parents[2] / "deploy/downgrade.py"
KILLED_AT_STATEMENT = """
import itertools, os, sqlite3, sys
from pathlib import Path
from agent.store.outbox import Outbox

def connect(*arguments, true=sqlite3.connect, **options):
    (db := true(*arguments, **options)).set_trace_callback(step)
    return db

def step(statement):
    if "ALTER" in statement or taken:
        taken.append(statement)
    if len(taken) > kill_at:
        os.kill(os.getpid(), 9)

sqlite3.connect, taken = connect, []
for kill_at, folder in enumerate(sys.argv[1:]):
    if not os.fork():
        outbox = Outbox(Path(folder, "outbox.db"), 10**9, False)
        outbox.load()
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def ask(folder, query):
    with contextlib.closing(sqlite3.connect(folder / "outbox.db")) as db:
        return db.execute(query).fetchone()[0]


def downgrade(folder):
    subprocess.run([sys.executable, "-I", "-S", DOWNGRADE, folder], check=True)


def test_format_2_opens_whole(tmp_path):
    """The file is what `folders.fill` left when format 2 was new. It must never be made again."""
    data = gzip.decompress(Path(__file__).with_name("format-2.db.gz").read_bytes())
    (tmp_path / "outbox.db").write_bytes(data)
    run = drained(tmp_path)
    assert (run.got, run.alarms) == (folders.fill(tmp_path / "anew", 120), [])


def test_the_migration_survives_a_kill_before_each_of_its_statements(tmp_path):
    copies = [tmp_path / str(number) for number in range(12)]
    (held, *_) = [folders.fill_format_1(folder, 50) for folder in copies]
    command = [sys.executable, "-c", KILLED_AT_STATEMENT, *copies]
    ends = subprocess.run(command, check=True, capture_output=True).stdout.split()
    assert [int(end) for end, _ in itertools.groupby(ends)] == [-signal.SIGKILL, 0]
    for folder in copies:
        run = drained(folder)
        assert (run.got, run.alarms, ask(folder, "PRAGMA user_version")) == (held, [], 2)


def test_the_migration_survives_a_log_that_ends_anywhere(tmp_path):
    held = folders.fill_format_1(folder := tmp_path / "state", 50)
    outbox = Outbox(folder / "outbox.db", 10**9, sync_each_commit=False)
    outbox.load()
    file, log = ((folder / name).read_bytes() for name in ("outbox.db", "outbox.db-wal"))
    outbox.close()
    for end in range(0, len(log), len(log) // 12):
        (folder := tmp_path / str(end)).mkdir()
        (folder / "outbox.db").write_bytes(file)
        (folder / "outbox.db-wal").write_bytes(log[:end])
        run = drained(folder)
        assert (run.got, run.alarms) == (held, [])


def test_neither_way_rewrites_the_backlog(disk):
    held = folders.fill_format_1(folder := disk.folder / "state", 40_000)
    disk.fill(leave_bytes=200_000)
    before = process.disk_bytes(os.getpid())
    with Running(folder):
        assert process.disk_bytes(os.getpid()) - before < 200_000
    assert ask(folder, "PRAGMA user_version") == 2
    downgrade(folder)
    assert ask(folder, "PRAGMA user_version") == 1
    disk.free()
    assert drained(folder).got == held


def test_the_reserve_makes_room_for_the_migration(disk):
    folders.fill_format_1(folder := disk.folder / "state")
    (folder / "reserve").write_bytes(bytes(1_000_000))
    disk.fill()
    assert drained(folder).alarms == [] and ask(folder, "PRAGMA user_version") == 2


@pytest.mark.parametrize("free_bytes", [0, 16_384])
def test_with_no_room_format_1_is_delivered_and_migrated_later(disk, free_bytes):
    held = folders.fill_format_1(folder := disk.folder / "state")
    disk.fill(free_bytes)
    with Running(folder) as run:
        assert run.drain().got == held and run.raised[0]["reason"] == "unwritable"
        disk.free()
        until(lambda: run.take() and run.alarms[-1]["event"] == "cleared", "the disk")
    after = drained(folder).got
    assert (after.events, after.notes, ask(folder, "PRAGMA user_version")) == ([], held.notes, 2)


def test_the_release_takes_up_a_downgraded_folder_and_hands_it_back(site, tmp_path):
    door = site.reader(tags={"depart_after_s": 600})
    door.field.add(EPC)
    site.start(allow=["read", "configure", "write"])
    site.do("configure", settings={"power_dbm": 11})
    write = {"id": "w", "epc": EPC, "bank": "user", "offset": 0, "data": "1234"}
    answer = site.ask("write_tag", **write)
    site.do("write_tag", **write | {"id": "x", "data": "5678"})
    site.daemon.kill()
    outbox = Outbox((folder := site.config["state_dir"]) / "outbox.db", 10**9, False)
    outbox.load()
    outbox.add(map(event, range(300)))
    outbox.commit()
    with folders.as_killed(folder):
        outbox.close()

    old = release.daemon(release.unpack(tmp_path / "release"), site.config_file)
    assert site.launch(old).process.wait(40) == 2
    downgrade(folder)
    assert ask(folder, "PRAGMA integrity_check") == "ok"
    old.start()
    site.wait("door/tag", id="old-298")
    door.field.add(OTHER)
    site.wait("door/tag", epc=OTHER)
    for start_next in (site.start, lambda: None):
        assert site.do("get_state")["overrides"] == {"settings": {"power_dbm": 11}}
        assert site.ask("write_tag", **write) == answer
        assert site.do("read_tag", epc=EPC, bank="user", words=1)["data"] == "5678"
        old.kill()
        start_next()
    assert site.story() == site.story(epc=OTHER) == ["arrived"] and site.published("alarm") == []
    got = {message.payload for message in site.watcher.messages}
    assert all(event(number)[1] in got for number in range(300))
