import gc
import time
import weakref

from agent.service.garbage import GarbageCollection


class Client:
    pass


def test_an_old_cycle_is_freed_without_any_allocation(monkeypatch):
    threshold = gc.get_threshold()
    try:
        collection = GarbageCollection()
        client = Client()
        client.itself, gone = client, weakref.ref(client)
        gc.collect()  # It is in the oldest generation now.
        del client
        collection.tick()
        assert gone() is not None
        later = time.monotonic() + 60
        monkeypatch.setattr(time, "monotonic", lambda: later)
        collection.tick()
        assert gone() is None
    finally:
        gc.unfreeze()
        gc.set_threshold(*threshold)
