"""What the broker keeps for a consumer that is away, across a restart and across a crash."""

import signal

from tests.support.waiting import until

TAG = "uhf2mqtt/dock-3/door/tag"


def collect(estate, broker, name, topic):
    """All that waited for this consumer."""
    consumer = estate.user(broker.gateway(name), topic, lasting=True)
    assert estate.user(broker.gateway("dock-4")).publish("uhf2mqtt/dock-4/door/tag", "end")
    until(lambda: consumer.on("uhf2mqtt/dock-4/#"), "the end of the queue")
    return [message.payload.decode() for message in consumer.on(TAG)]


def test_a_restart_loses_nothing(estate, broker):
    estate.user(broker.gateway("@consumer-1"), "uhf2mqtt/+/+/tag", lasting=True).close()
    gateway = estate.user(broker.gateway("dock-3"))
    sent = [str(number) for number in range(1500)]  # Mosquitto's default keeps 1,000.
    gateway.flood(TAG, sent)
    gateway.close()
    broker.restart()
    assert estate.user(broker.gateway("dock-3")).publish(TAG, "after")
    assert collect(estate, broker, "@consumer-1", "uhf2mqtt/+/+/tag") == [*sent, "after"]


def test_a_crash_loses_what_was_queued_since_the_last_save(estate, broker):
    estate.user(broker.gateway("@consumer-1"), "uhf2mqtt/+/+/tag", lasting=True).close()
    gateway = estate.user(broker.gateway("dock-3"))
    assert gateway.publish(TAG, "saved")
    broker.tell(signal.SIGUSR1, "Saving in-memory database")
    assert gateway.publish(TAG, "acknowledged, not saved")
    broker.stop(signal.SIGKILL)
    broker.start()
    assert collect(estate, broker, "@consumer-1", "uhf2mqtt/+/+/tag") == ["saved"]


def test_two_consumers_share_the_events_and_the_share_of_an_absent_one_waits(estate, broker):
    shared = "$share/stock/uhf2mqtt/+/+/tag"
    first = estate.user(broker.gateway("@consumer-1"), shared, lasting=True)
    estate.user(broker.gateway("@consumer-2"), shared, lasting=True).close()
    estate.user(broker.gateway("dock-3")).flood(TAG, map(str, range(10)))
    second = estate.user(broker.gateway("@consumer-2"), shared, lasting=True)
    until(lambda: len(first.messages) + len(second.messages) >= 10, "all events")
    shares = sorted([int(m.payload) for m in consumer.messages] for consumer in (first, second))
    assert shares == [[0, 2, 4, 6, 8], [1, 3, 5, 7, 9]]
