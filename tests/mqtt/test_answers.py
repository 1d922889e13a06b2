from agent.commands.answers import MEMORY_BYTES, Answers
from agent.store.store import Store


def test_the_answers_kept_for_repeated_ids_are_limited_in_bytes(tmp_path):
    answers = Answers(Store(tmp_path, 1, 1).notes, "door")
    long = {"ok": True, "result": {"data": "A" * (MEMORY_BYTES // 10)}}
    for number in (*range(100), *[99] * 20):
        answers.keep(str(number), long, on_disk=False)
    assert [answers.get(str(number)) for number in range(100)] == [None] * 91 + [long] * 9
