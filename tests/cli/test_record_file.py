"""The file of `record`, cut short or failing at every step."""

import errno
import os

import pytest

from agent.cli.record.event_file import EventFile
from agent.cli.record.formats import format_for
from agent.model.errors import ConfigError

pytestmark = pytest.mark.parametrize("name", ["events.csv", "events.jsonl"])


def event(number, **more):
    body = {"id": f"run-{number}", "seq": number, "name": 'Café "1",\n=2', "epc": "0012"}
    return {"topic": "uhf2mqtt/dock/door/tag", **body, **more}


EVENTS = [event(1), event(10), event(104)]


def opened(path):
    return EventFile(path, format_for(path, False))


def record(path, *batches):
    with opened(path) as file:
        for batch in batches:
            file.append(batch)
    return path.read_bytes()


def test_cut_at_any_byte_it_is_the_same_file_once_the_broker_has_sent_all_again(
    tmp_path, name, monkeypatch
):
    for sync in ("fsync", "fdatasync"):
        monkeypatch.setattr(os, sync, lambda _: None)
    whole = record(path := tmp_path / name, EVENTS)
    assert whole.count(b"\n") == len(EVENTS) + name.endswith("csv")
    for size in range(len(whole) + 1):
        for zeros in (b"", bytes(20)):
            path.write_bytes(whole[:size] + zeros)
            assert record(path, EVENTS) == whole, size


def test_a_last_line_that_an_editor_left_without_its_end_stays(tmp_path, name):
    whole = record(path := tmp_path / name, EVENTS)
    path.unlink()
    path.write_bytes(record(path, EVENTS[:2])[:-1])
    assert record(path, EVENTS[2:]) == whole


@pytest.mark.parametrize("failing", [["write"], ["fdatasync"], ["write", "ftruncate"]])
def test_a_failed_write_leaves_nothing_and_counts_for_nothing(tmp_path, name, monkeypatch, failing):
    whole, write = record(tmp_path / f"whole-{name}", EVENTS), os.write

    def fail(descriptor, data=None):
        if isinstance(data, bytes):
            write(descriptor, data[:-9])
        raise OSError(errno.ENOSPC, "full")

    with opened(tmp_path / name) as file:
        file.append(EVENTS[:1])
        with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
            for call in failing:
                patch.setattr(os, call, fail)
            file.append(EVENTS[1:])
        file.append(EVENTS)
    assert (tmp_path / name).read_bytes() == whole


def test_a_repeat_is_known_however_late_and_whatever_its_id(tmp_path, name):
    odd = [event(2, id=each) for each in ("=1", "run-01", "x", "run-" + "9" * 30)]
    whole = record(tmp_path / name, EVENTS + EVENTS + odd, [*map(event, range(200, 5000))])
    assert whole.count(b"\n") == 3 + 4 + 4800 + name.endswith("csv")
    assert record(tmp_path / name, EVENTS + odd) == whole


def test_a_gap_is_reported_across_a_restart(tmp_path, name):
    record(tmp_path / name, [event(1)])
    with opened(tmp_path / name) as file:
        assert file.append([event(5), event(6), event(3)]) == [(event(5), 3)]


@pytest.mark.parametrize("rotate", ["move", "truncate"])
def test_a_rotated_file_is_begun_anew_without_repeats(tmp_path, name, rotate):
    with opened(path := tmp_path / name) as file:
        file.append(EVENTS[:1])
        path.rename(tmp_path / "old") if rotate == "move" else path.write_bytes(b"")
        file.append(EVENTS)
    assert path.read_bytes() == record(tmp_path / f"rest-{name}", EVENTS[1:])


@pytest.mark.parametrize("text", ["EPC,Name\nE280,Drill", "notes", '{"a": 1}\n', "time;id;topic\n"])
def test_a_file_of_something_else_is_left_alone(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ConfigError, match="holds something else"):
        record(tmp_path / name, EVENTS)
    assert (tmp_path / name).read_text() == text


def test_two_cannot_write_at_once(tmp_path, name):
    with opened(tmp_path / name), pytest.raises(ConfigError, match="Another"):
        record(tmp_path / name)


def test_the_marks_that_qualify_a_time_are_kept(tmp_path, name):
    whole = record(tmp_path / name, [event(1, late=True, unwatched_s=77.5)])
    assert b"true" in whole and b"77.5" in whole
