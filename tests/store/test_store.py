"""The outbox on a real disk."""

import shutil
import time
from pathlib import Path

import orjson
import pytest

from agent.commands.answers import KEPT, Answers
from agent.store import outbox as outbox_module
from agent.store.notes import ANSWER
from agent.store.outbox import Outbox
from agent.store.store import Batch, Store
from tests.support.waiting import until


def messages(count, first=0, alarm=False):
    pad = "x" * 200
    return [("t", orjson.dumps({"n": n, "pad": pad}), alarm) for n in range(first, first + count)]


def numbers(rows):
    return [orjson.loads(row.payload)["n"] for row in rows]


def opened(path, max_bytes=10**9):
    outbox = Outbox(path, max_bytes, sync_each_commit=False)
    return outbox, *outbox.load()


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path, 100, 1)
    store.start(lambda: None)
    yield store
    store.stop()
    store.join(time.monotonic() + 30)
    assert store.error is None


def drain(cursor, count):
    rows = []
    while len(rows) < count:
        until(lambda: cursor.rows, "more rows")
        rows.append(cursor.take())
        cursor.accepted.append(rows[-1].id)
    return rows


def test_a_backlog_comes_in_order_and_its_space_is_given_back(store, tmp_path):
    def size():
        return sum(file.stat().st_size for file in tmp_path.iterdir())

    store.submit(Batch(messages(40_000)))
    store.flush().wait()
    full = size()
    cursor = store.open_cursor(lambda: None)
    rows = drain(cursor, 20_000)
    store.submit(Batch(messages(10, first=40_000)))
    assert numbers(rows + drain(cursor, 20_010)) == list(range(40_010)) and len(cursor.rows) == 0
    until(lambda: store.queued == 0 and size() < full / 4, "the file to shrink")


def test_a_new_feed_begins_with_what_was_not_accepted(store):
    store.submit(Batch(messages(5)))
    cursor = store.open_cursor(lambda: None)
    until(lambda: len(cursor.rows) == 5)
    cursor.accepted.extend([cursor.rows[0].id, cursor.rows[2].id])
    cursor.closed = True
    assert numbers(drain(store.open_cursor(lambda: None), 3)) == [1, 3, 4]


def test_a_flood_of_other_answers_does_not_push_out_those_on_disk(store):
    answers = Answers(store.notes, "door")
    answers.keep("kill", {"ok": True}, on_disk=True)
    for number in range(3 * KEPT):
        answers.keep(str(number), {"ok": False}, on_disk=False)
    assert (answers.get("kill"), answers.get("0")) == ({"ok": True}, None)
    for number in range(KEPT):
        answers.keep(f"w{number}", {"ok": True}, on_disk=True)
    assert len(store.notes.names(ANSWER)) == KEPT and answers.get("kill") is None


def test_trimming_spares_alarms_and_what_is_on_its_way(tmp_path):
    outbox, _, _ = opened(tmp_path / "o.db", max_bytes=6000)
    outbox.add([*messages(10), *messages(1, 10, alarm=True), *messages(30, 11)])
    outbox.commit()
    dropped = numbers(outbox.trim(spare=(2, 5)))
    kept = numbers(outbox.rows_after(0, 100))
    assert kept[:4] == [2, 3, 4, 10] and sorted(dropped + kept) == list(range(41))
    assert outbox.queued == len(kept) and outbox.stored_bytes <= 6000


def test_damage_in_the_middle_costs_only_the_damaged_messages(tmp_path):
    path = tmp_path / "o.db"
    outbox, _, _ = opened(path)
    outbox.add(messages(3000))
    outbox.unwritten.notes["overrides/door"] = b'{"save": true}'
    outbox.commit()
    outbox.close()
    data = bytearray(path.read_bytes())
    page = data.index(b'{"n":1500,') // 1024 * 1024
    data[page : page + 2048] = b"\xee" * 2048
    path.write_bytes(data)

    outbox, notes, _ = opened(path)
    outbox.rows_after(0, 5000)
    while outbox.rescuing:
        outbox.rescue_more()
        outbox.commit()
    assert (tmp_path / "o.db.damaged-1").exists()
    rescued = numbers(outbox.rows_after(0, 5000))
    assert rescued == sorted(set(rescued)) and len(rescued) >= 2985 and rescued[-1] == 2999
    assert notes.pop("loss")["events"] == 3000 - len(rescued)
    outbox.unwritten.notes["loss"] = None
    outbox.commit()
    outbox.close()
    assert notes == opened(path)[1] == {"overrides/door": {"save": True}}


def test_without_a_disk_memory_is_bounded_and_nothing_overtakes_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "MEMORY_MESSAGES", 100)
    outbox, _, _ = opened(tmp_path / "kept" / "o.db")
    outbox.add(messages(3))
    outbox.commit()
    outbox.close()

    (tmp_path / "state").write_text("in the way")
    outbox, _, _ = opened(tmp_path / "state" / "o.db")
    outbox.add(messages(150, first=3))
    outbox.commit()
    assert "Cannot write" in outbox.fault and numbers(outbox.trim((0, 0))) == list(range(3, 63))
    (tmp_path / "state").unlink()
    (tmp_path / "kept").rename(tmp_path / "state")
    outbox.commit()
    assert outbox.writable and numbers(outbox.rows_after(0, 500)) == [0, 1, 2, *range(63, 153)]


def test_format_1_opens_whole(site):
    """The file was written by the first release, with its broker out of reach."""
    reader = site.reader()
    reader.uuid = bytes.fromhex("CD072CD8BE6F9F62AC4C09C206E7E300")
    site.config["state_dir"].mkdir()
    shutil.copy(Path(__file__).with_name("format-1.db"), site.config["state_dir"] / "outbox.db")
    site.start()
    site.wait("door/tag", event="departed")
    site.wait("door/alarm", event="cleared")
    assert site.story() == ["arrived", "departed"]
    assert [alarm["event"] for alarm in site.published("door/alarm")] == ["raised", "cleared"]
    assert site.ask("configure", id="first")["result"]["changed"] == ["power_dbm"]
    state = site.do("get_state", id="new")
    assert (state["flash_writes"], state["unsaved"], reader.ram.power) == (1, ["power_dbm"], [12])
