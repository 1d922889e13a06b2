"""Whatever is done to a state folder: no crash, no corrupt event, and no loss that is not told.

DAMAGE_SEEDS=2000 draws more.
"""

import os
import shutil
from random import Random

import pytest

from agent.store.store import Batch
from tests.store import folders
from tests.store.folders import Running, differences, drained, event
from tests.support.damage import strike

SEEDS = int(os.environ.get("DAMAGE_SEEDS", "30"))
WRITTEN = {event(number): number for number in range(5000)}
KINDS = {
    "stopped": folders.fill,
    "killed": lambda folder: folders.fill(folder, killed=True),
    "killed, with refused events": lambda folder: folders.fill(folder, 600, True, (7, 99)),
}
# A page holds up to 6 events and 25 tags. A sector of the log can touch five pages.
EVENTS_A_SECTOR = 30


def damaged_copies(original, name, kinds=("zero", "flip", "truncate", "delete")):
    for seed in range(SEEDS):
        random, folder = Random(f"{name} {seed}"), original.with_name("state")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(original, folder)
        blows = [strike(folder, random, kinds) for _ in range(random.choice((1, 1, 1, 2, 5)))]
        print("seed", seed, blows)
        yield folder, list(filter(None, blows))


@pytest.mark.parametrize("name", KINDS)
def test_nothing_is_corrupt_and_all_loss_is_counted(tmp_path, name):
    held = KINDS[name](tmp_path / "original")
    losses = 0
    for folder, blows in damaged_copies(tmp_path / "original", name):
        hit = {file for _, file, _, _ in blows}
        run = drained(folder)
        numbers = [WRITTEN[message] for message in run.got.events]
        assert numbers == sorted(numbers)
        lost = len(set(held.events) - set(run.got.events))
        losses += bool(lost)
        # The stated limit: only the copy of the totals knows of a log or a file that is gone.
        if "outbox.db-totals" not in hit or len(hit) == 1:
            assert lost <= run.told("events") < float("inf")
            assert differences(held.tags, run.got.tags) <= run.told("tags") < float("inf")
            assert differences(held.notes, run.got.notes) <= run.told("notes") < float("inf")
            if all(kind in ("zero", "flip") for kind, *_ in blows):
                assert lost <= EVENTS_A_SECTOR * len(blows)
        if hit == {"outbox.db-totals"}:
            assert (run.got, run.alarms) == (held, [])

        again = drained(folder)
        assert (again.got.events, again.raised) == ([], [])
        assert (again.got.notes, again.got.tags) == (run.got.notes, run.got.tags)
        assert not list(folder.glob("*rescuing*"))
    assert losses > SEEDS / 10


def test_damage_under_a_running_store_is_counted_then_or_at_the_next_start(tmp_path):
    held = folders.fill(tmp_path / "original", killed=True)
    later = [event(number) for number in range(800, 5000)]  # More than SQLite keeps in memory.
    for seed in range(SEEDS // 4):
        random, folder = Random(seed), tmp_path / "state"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(tmp_path / "original", folder)
        with Running(folder) as run:
            for part in (later[:4000], later[4000:]):
                run.store.submit(Batch(part))
                assert run.store.flush().wait(30)
                print("seed", seed, strike(folder, random))
            if seed % 2:
                run.drain()
        again = drained(folder)
        got = dict.fromkeys(run.got.events + again.got.events)
        # What was delivered before the damage may come again, and at any time.
        numbers = [WRITTEN[message] for message in got if WRITTEN[message] >= 200]
        assert numbers == sorted(numbers)
        for what, lost in (
            ("events", len(held.events + later) - len(numbers)),
            ("notes", differences(held.notes, again.got.notes)),
        ):
            assert lost <= run.told(what) + again.told(what)
        assert "unwritable" not in {alarm["reason"] for alarm in run.raised + again.raised}


def test_format_1_loses_no_event_untold(tmp_path):
    """It has no checksums, so a wrong digit passes. What is published is still an event."""
    held = folders.fill_format_1(tmp_path / "original")
    for folder, blows in damaged_copies(tmp_path / "original", "1", ("zero", "flip", "truncate")):
        if not (folder / "outbox.db").stat().st_size > 1:
            continue  # Nothing shows that it ever held anything.
        run = drained(folder)
        assert {topic for topic, _, _ in run.got.events} <= {"door/tag", "door/alarm"}
        assert len(held.events) - len(run.got.events) <= run.told("events")
        flips = sum(kind == "flip" for kind, *_ in blows)
        assert len(set(run.got.events) - set(held.events)) <= flips + len(blows) - 1
