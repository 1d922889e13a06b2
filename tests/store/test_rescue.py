"""Named kinds of damage, and what a rescue has to go through."""

import contextlib
import os
import shutil
import sqlite3

import orjson
import pytest

from agent.model.errors import ConfigError
from agent.store import files
from agent.store.notes import ALARMS, OVERRIDES
from agent.store.outbox import Outbox
from agent.store.store import Batch
from tests.store import folders
from tests.store.folders import Running, drained, event
from tests.support import damage
from tests.support.waiting import until


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "state"


def place(file, number):
    return file.read_bytes().rindex(b'{"id":"old-%d"' % number)


def losses(run):
    return [run.told(what) for what in ("events", "tags", "notes")]


def assert_all_but(held, run, most):
    """Whatever else came, came in order, and the number that is told is exact."""
    lost = set(held.events) - set(run.got.events)
    assert run.got.events == [message for message in held.events if message not in lost]
    assert (run.got.notes, run.got.tags) == (held.notes, held.tags)
    assert len(lost) <= most and losses(run) == [len(lost), 0, 0]
    assert "damaged" in {alarm["reason"] for alarm in run.raised}


@pytest.mark.parametrize("fill", [folders.fill, folders.fill_format_1])
@pytest.mark.parametrize("harm", ["zeroed sector", "flipped topic"])
def test_the_daemon_delivers_all_else_and_says_what_is_lost(site, fill, harm):
    held = fill(site.config["state_dir"])
    file = site.config["state_dir"] / "outbox.db"
    if harm == "zeroed sector":
        damage.zero(file, place(file, 450) // 512 * 512)
    else:
        damage.flip(file, place(file, 450) - 4, bit=2)  # door/tag becomes door+tag.
    site.reader(tags={"depart_after_s": 600})
    site.start()
    alarm = site.wait("alarm", alarm="storage_failed", event="raised")
    got = {message.payload for message in site.watcher.messages}
    lost = sum(payload not in got for _, payload, _ in held.events)
    assert 1 <= lost == alarm["lost_events"] <= (1 if harm == "flipped topic" else 6)
    assert f"up to {lost} waiting events" in alarm["message"] and "alternate" in alarm["message"]
    assert site.do("get_state")["overrides"] == held.notes["overrides/door"]


@pytest.mark.parametrize("page", [1, 2, 3, 6, 7])
def test_a_header_a_schema_or_a_root_costs_no_event(folder, page):
    held = folders.fill(folder)
    damage.zero(folder / "outbox.db", (page - 1) * 1024, 1024)
    assert_all_but(held, drained(folder), 0)


@pytest.mark.parametrize("fill", [folders.fill, folders.fill_format_1])
@pytest.mark.parametrize(("at", "bit"), [(63, 2), (63, 1), (60, 7), (18, 2), (16, 0)])
def test_a_wrong_bit_in_the_header_is_no_later_format(folder, fill, at, bit):
    held = fill(folder)
    damage.flip(folder / "outbox.db", at, bit)
    run = drained(folder)
    assert run.got == held and run.told("events") == 0 and run.raised


@pytest.mark.parametrize("also", ["totals", "schema"])
def test_a_wrong_format_number_beside_other_damage_is_no_later_format(folder, also):
    held, file = folders.fill(folder), folder / "outbox.db"
    if also == "totals":
        with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as db:
            db.execute("UPDATE totals SET checked = x'00'")
    else:
        damage.flip(file, file.read_bytes().index(b"CREATE TABLE totals"))
    damage.flip(file, 63)
    assert drained(folder).got == held


def test_a_later_format_whose_number_is_one_bit_away_is_left_alone(folder):
    folders.fill(folder, 60)
    with contextlib.closing(sqlite3.connect(file := folder / "outbox.db")) as db:
        db.executescript("ALTER TABLE notes ADD COLUMN more; PRAGMA user_version = 3")
    before = file.read_bytes()
    with pytest.raises(ConfigError, match="has format 3"):
        Outbox(file, 10**9, False).load()
    assert file.read_bytes() == before


def test_tags_that_were_read_before_the_damage_was_found_are_kept(folder):
    """A pointer map that calls their page free is found only by the check of the structure."""
    held = folders.fill(folder)
    data = (folder / "outbox.db").read_bytes()
    with (folder / "outbox.db").open("r+b") as file:
        for page in range(5, 205):
            if data[(page - 1) * 1024] == 10 and b"#zones" in data[(page - 1) * 1024 : page * 1024]:
                file.seek(1024 + 5 * (page - 3))
                file.write(bytes([2, 0, 0, 0, 0]))
    assert_all_but(held, drained(folder), 0)
    assert drained(folder).got.tags == held.tags


def test_a_file_that_is_too_short_gives_what_it_has(folder):
    held = folders.fill(folder, 3000)
    os.truncate(folder / "outbox.db", (folder / "outbox.db").stat().st_size - 10_000)
    assert_all_but(held, drained(folder), 60)


@pytest.mark.parametrize("harm", [os.unlink, lambda file: os.truncate(file, 0)])
def test_a_file_that_is_gone_or_empty_is_told_with_all_it_held(folder, harm):
    held = folders.fill(folder)
    harm(folder / "outbox.db")
    assert losses(drained(folder)) == [600, len(held.tags), len(held.notes)]


def test_a_log_that_is_gone_is_told(folder):
    held = folders.fill(folder, killed=True)
    (folder / "outbox.db-wal").unlink()
    run = drained(folder)
    assert run.got.events == held.events[:300] and run.told("events") == 300
    assert run.told("notes") and "Check the overrides" in run.raised[0]["message"]


@pytest.mark.parametrize("copy_of_totals", [True, False])
def test_a_wrong_bit_early_in_the_log_does_not_cost_the_rest_of_it(folder, copy_of_totals):
    held = folders.fill(folder, killed=True)
    if not copy_of_totals:
        (folder / "outbox.db-totals").unlink()
    damage.flip(folder / "outbox.db-wal", 32 + 24 + 500)
    assert_all_but(held, drained(folder), 1)


def test_with_no_totals_left_the_loss_is_told_as_unknown(folder):
    folders.fill(folder)
    (folder / "outbox.db-totals").unlink()
    damage.zero(folder / "outbox.db", 0, 8192)
    (alarm,) = drained(folder).raised
    assert "lost_events" not in alarm and "an unknown number of waiting events" in alarm["message"]


def test_rows_that_vanish_from_a_sound_tree_are_told(folder):
    held = folders.fill(folder)
    with contextlib.closing(sqlite3.connect(folder / "outbox.db")) as db, db:
        db.execute("DELETE FROM outbox WHERE id IN (300, 301, 800)")
    run = drained(folder)
    assert_all_but(held, run, 3)
    assert run.told("events") == 3


@pytest.mark.parametrize(
    "name", ["outbox.db", "outbox.db-wal", "outbox.db-journal", "outbox.db-totals", "reserve"]
)
@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_something_else_in_a_files_place_stops_nothing(folder, name, make):
    folder.mkdir()
    make(folder / name)
    with Running(folder) as run:
        run.store.submit(Batch([event(1)]))
        assert run.store.flush().wait(30)
    assert drained(folder).got.events == [event(1)]


def begin_rescue(folder, batches):
    """Leaves the folder as a kill would, after so many batches of 1,000."""
    outbox = Outbox(folder / "outbox.db", 10**9, sync_each_commit=False)
    outbox.load()
    outbox.rows_after(0, 10_000)
    assert outbox.rescuing
    for _ in range(batches):
        outbox.rescue_more()
        outbox.commit()
    with folders.as_killed(folder):
        outbox.close()


def damaged_backlog(folder, count=3000):
    held = folders.fill(folder, count)
    damage.flip(folder / "outbox.db", place(folder / "outbox.db", 450) + 30)
    return held


@pytest.mark.parametrize("batches", [0, 1, 2, 3])
def test_a_rescue_that_is_cut_short_goes_on(folder, batches):
    held = damaged_backlog(folder)
    begin_rescue(folder, batches)
    run = drained(folder)
    assert_all_but(held, run, 1)
    assert [file.name for file in folder.glob("*-1")] == ["outbox.db.damaged-1"]


@pytest.mark.parametrize("moved", [["-wal"], ["-wal", "-totals"]])
def test_a_kill_between_the_renames_loses_nothing(folder, moved):
    held = folders.fill(folder, killed=True)
    for suffix in moved:
        (folder / f"outbox.db{suffix}").rename(folder / f"outbox.db.rescuing-1{suffix}")
    assert_all_but(held, drained(folder), 0)


def test_damage_to_the_new_file_during_a_rescue_starts_it_over(folder):
    held = damaged_backlog(folder)
    begin_rescue(folder, 1)
    (folder / "outbox.db-wal").unlink()
    run = drained(folder)
    assert run.got.events == [message for message in held.events if message != event(450)]
    assert run.got.notes == held.notes and run.told("events") >= 1


def test_deleting_the_file_under_rescue_is_told(folder):
    damaged_backlog(folder)
    begin_rescue(folder, 1)
    for file in folder.glob("*rescuing*"):
        file.unlink()
    run = drained(folder)
    assert (len(run.got.events), run.told("events")) == (1000, 2000)


def test_a_rescue_without_room_goes_on_at_the_next_start(disk):
    held = damaged_backlog(folder := disk.folder / "state", 8000)
    disk.fill()
    with Running(folder) as run:
        run.take()
    assert len(run.got.events) < 7999 and files.being_rescued(folder / "outbox.db")
    disk.free()
    assert_all_but(held, drained(folder), 1)


def test_a_rescue_that_never_gets_room_delivers_all_the_same(disk):
    held = damaged_backlog(folder := disk.folder / "state", 8000)
    disk.fill()
    assert_all_but(held, drained(folder), 1)


@pytest.mark.parametrize("name", ["", "outbox.db", "outbox.db-wal"])
def test_what_is_deleted_under_the_store_is_made_anew_with_all_it_held(folder, name):
    held = folders.fill(folder, 2500, killed=True)
    with Running(folder) as run:
        assert run.store.flush().wait(30)
        (folder / name).unlink() if name else shutil.rmtree(folder)
        until(lambda: run.store.notes.names(ALARMS), "the alarm")
    assert_all_but(held, drained(folder), 0)


def test_rot_under_a_running_store_costs_no_note(folder):
    folders.fill(folder)
    with Running(folder) as run:
        run.store.notes.put(OVERRIDES, "gate", {"save": True})
        run.store.submit(Batch([event(number) for number in range(1000, 16_000)]))
        assert run.store.flush().wait(30)
        damage.zero(folder / "outbox.db", 0, 500_000)
        run.drain()
    assert losses(run)[1:] == [0, 0] and 0 < 15_600 - len(run.got.events) <= run.told("events")
    assert drained(folder).got.notes == run.got.notes | {"overrides/gate": {"save": True}}


MISFITS = {
    "alarms/": [1],
    "alarms/door": {"antenna_missing": {"event": 1}},
    "alarms/a#": {"antenna_missing": {}},
    "overrides/door": {"settings": 5},
    "pending/door": {"before": {}, "waiting": [[1, "configure", {"nothing": {}}]]},
    "config/door": "x",
    "flash/door": {"recent": 3},
    "line/door": {"places": None},
    "answer/door/'a'": [],
    "readers": ["a/#"],
    "overflow": {"dropped": "many"},
    "homeassistant": {"node": 1},
    "homeassistant/identity/door": 7,
    "homeassistant/last_tag/door": {},
    "loss": 0,
    "rescue": {"last_id": -1},
    "zone_layout": [[]],
}
MISFIT_TAGS = [
    ("door", b"a", b"{}"),
    ("door", b"b", b"[1,2]"),
    ("door", b"c", b"[1e300,2,null,1,1,-60]"),
    ("door", b"d", b'[1,2,"3000",1,1,-60]'),
    ("door", b"e", b"[1,2"),
    ("a/#", b"f", b"[1,2,null,1,1,-60]"),
    ("#zones", b"g", b"[[],1]"),
]


@pytest.mark.parametrize("file_format", [1, 2])
def test_records_of_the_wrong_shape_are_dropped_and_counted(site, file_format):
    folder, notes = site.config["state_dir"], {k: orjson.dumps(v) for k, v in MISFITS.items()}
    if file_format == 1:
        folders.fill_format_1(folder, 0)
        with contextlib.closing(sqlite3.connect(folder / "outbox.db")) as db, db:
            db.executemany("REPLACE INTO notes VALUES (?, ?)", notes.items())
            db.executemany("REPLACE INTO present VALUES (?, ?, ?)", MISFIT_TAGS)
    else:
        outbox = Outbox(folder / "outbox.db", 10**9, sync_each_commit=False)
        outbox.load()
        outbox.unwritten.notes |= notes
        outbox.unwritten.present |= {(owner, epc): facts for owner, epc, facts in MISFIT_TAGS}
        outbox.commit()
        outbox.close()
    site.reader()
    site.start(homeassistant={"enabled": True}, zones={"bay": ["door"]})
    alarm = site.wait("alarm", alarm="storage_failed")
    assert (alarm["lost_notes"], alarm["lost_tags"]) == (len(MISFITS), len(MISFIT_TAGS))
    assert site.do("get_state", id="a")["overrides"] == {} and site.daemon.stop() == 0
    assert drained(folder).raised == []
