"""The table of states, by itself and as a reader goes through it."""

import itertools

import pytest

from agent.reader.session import Session
from agent.reader.state import TRANSITIONS, ReaderState, after, allows
from tests.support.simulated import Gateway


def test_every_state_can_be_reached_and_left():
    reached = {ReaderState.SEARCHING}
    for _ in ReaderState:
        reached |= {to for sources, to in TRANSITIONS.values() if sources & reached}
    assert reached == set(ReaderState)
    assert {after(state, "lost") for state in ReaderState} == {ReaderState.SEARCHING}


@pytest.mark.parametrize(
    ("state", "trigger"),
    [
        (ReaderState.SEARCHING, "run"),
        (ReaderState.SETTING_UP, "run"),
        (ReaderState.SLEEPING, "run"),
        (ReaderState.SLEEPING, "carrier_on"),
        (ReaderState.CARRIER, "run"),
        (ReaderState.CARRIER, "sleep"),
    ],
)
def test_a_way_that_is_not_in_the_table_is_refused(state, trigger):
    assert not allows(state, trigger)
    with pytest.raises(RuntimeError, match=f"{state} cannot take {trigger}"):
        after(state, trigger)


def test_the_state_cannot_be_assigned_from_outside():
    assert Session.state.fset is None and Session.connected.fset is None


def activities(gateway):
    published = [state["inventory"] for _, state in gateway.states]
    return [activity for activity, _ in itertools.groupby(published)]


def test_orders_sleep_and_carrier():
    gateway = Gateway.online("m100")
    for command, arguments, state, transmitting in (
        ("stop", {}, ReaderState.STOPPED, False),
        ("carrier", {"duration_s": 30}, ReaderState.CARRIER, True),
        ("stop", {}, ReaderState.STOPPED, False),
        ("start", {}, ReaderState.RUNNING, True),
        ("sleep", {}, ReaderState.SLEEPING, False),
        ("sleep", {}, ReaderState.SLEEPING, False),
        ("get_gpio", {}, ReaderState.RUNNING, True),
    ):
        gateway.do(command, **arguments)
        gateway.run(5)
        assert (gateway.session.state, gateway.device.transmitting) == (state, transmitting)
    assert activities(gateway) == [
        "running", "stopped", "carrier", "stopped", "running", "sleeping", "running",
    ]  # fmt: skip


def test_a_carrier_ends_by_itself_and_reading_goes_on():
    gateway = Gateway.online()
    gateway.do("carrier", duration_s=600)
    assert gateway.fail("get_gpio")["code"] == "busy"
    assert gateway.until(lambda: not gateway.device.ram.carrier, 700) == pytest.approx(600, abs=1)
    gateway.run(1)
    assert gateway.session.state is ReaderState.RUNNING


def test_heat_pauses_only_a_reader_that_is_meant_to_read():
    gateway = Gateway.online(temperature={"pause": True})
    gateway.device.temperature_c = 77
    gateway.run(15)
    assert not gateway.device.transmitting
    gateway.do("stop")
    gateway.do("start")
    gateway.device.temperature_c = 60
    gateway.run(15)
    assert activities(gateway) == ["running", "paused", "stopped", "paused", "running"]


def test_a_stop_outlasts_a_reconnect_but_not_a_restart():
    gateway = Gateway.online()
    gateway.do("stop")
    gateway.port.plugged = False
    gateway.run(600)
    assert gateway.session.state is ReaderState.SEARCHING
    gateway.port.plugged = True
    gateway.until(lambda: gateway.session.online)
    gateway.start()
    gateway.run(5)
    assert activities(gateway)[:4] == ["running", "stopped", "offline", "stopped"]
    assert gateway.session.state is ReaderState.RUNNING


def test_a_scan_runs_a_stopped_reader_for_its_time():
    gateway = Gateway.online(tags=["ABCD"], inventory={"enabled": False})
    assert gateway.do("scan", duration_s=60)["count"] == 1
    gateway.run(1)
    assert activities(gateway) == ["stopped", "running", "stopped"]
