"""`[[rules]]`, in simulated time."""

import pytest

from agent.config.load import load
from agent.config.rules import Rule
from agent.integrations.rules.conditions import Conditions
from agent.model.errors import ConfigError
from tests.benchmarks.rule_latency import measure
from tests.events.test_visits import OUTAGES, come, latest, leave
from tests.support.gate import ROUND_S, WITH_OUTPUTS, Gate, switching
from tests.support.program import to_toml
from tests.support.simulated import BRIDGE
from tests.support.site import EPC, OTHER

PULSE = {"reader": "door", **switching("m100", duration_s=0.3)}


def gate_with(*rules, **config):
    rules = [{"run": PULSE, **rule} for rule in rules]
    return Gate("m100", config={"names": {EPC: "Car"}, "allow": [], "rules": rules, **config})


def fired(gate):
    gate.run(1)
    assert gate.levels == [True, False] * len(gate.answers)
    return len(gate.answers)


@pytest.mark.parametrize("family", WITH_OUTPUTS)
def test_the_output_is_asked_for_within_100_ms(family):
    assert max(measure(family, arrivals=5)) < ROUND_S.get(family, 0.1)


def test_a_rule_needs_no_permission_and_its_answer_names_the_event():
    gate = gate_with({"on": "arrived", "named": True, "min_away_s": 20})
    gate.device.field.add(OTHER)
    assert fired(gate) == 0
    gate.device.field.add(EPC)
    assert fired(gate) == 1
    _, arrived = gate.events[-1]
    assert gate.answers[0].items() >= {"id": f"rule-0-{arrived['id']}", "ok": True}.items()


@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("in_a_gap", [False, True])
def test_no_outage_opens_the_gate_for_a_parked_car(outage, in_a_gap):
    gate = gate_with({"on": "arrived", "min_away_s": 20}, allow=["control"])
    come(gate)
    assert fired(gate) == 1
    leave(gate) if in_a_gap else gate.device.field.remove(EPC)
    OUTAGES[outage](gate)
    latest(gate, "departed")
    come(gate)
    assert fired(gate) == 1
    leave(gate)
    gate.run(20)
    come(gate)
    assert fired(gate) == 2


@pytest.mark.parametrize("on", ["arrived", "departed", "entered", "left"])
def test_a_restart_and_a_reload_fire_nothing(on):
    gate = gate_with({"on": on}, zones={"yard": ["door"]})
    come(gate)
    before = fired(gate)
    gate.reload(tags={"repeat_s": 60})
    for end in (gate.stop, lambda: None):
        end()
        gate.start()
        gate.run(7)
    gate.stop()
    gate.device.field.remove(EPC)
    gate.start()
    gate.until(lambda: "left" in gate.story())
    assert fired(gate) == before
    come(gate)
    leave(gate)
    assert fired(gate) == before + 1


@pytest.mark.parametrize("on", ["arrived", "entered", "departed", "left"])
@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        ({"min_rssi_dbm": -60}, {"min_rssi_dbm": -90}),
        ({"exclude": [EPC]}, {"exclude": []}),
        ({"reference": EPC}, {"reference": OTHER}),
    ],
    ids=str,
)
def test_a_reload_that_moves_a_filter_past_a_parked_tag_fires_nothing(on, narrow, wide):
    gate = gate_with({"on": on}, zones={"yard": ["door"]})
    gate.reload(tags=narrow)
    gate.device.field.add(EPC, rssi_dbm=-75, chance=0.25)
    if "reference" in wide:
        gate.reload(tags={"exclude": [OTHER]})
        gate.device.field.add(OTHER)
    for tags in (narrow, wide, narrow):
        gate.reload(tags=tags)
        gate.run(7)
    assert "entered" in gate.story(epc=EPC) and fired(gate) == 0
    gate.device.field.add(car := "AB" * 12)
    gate.run(1)
    gate.device.field.remove(car)
    gate.until(lambda: "left" in gate.story(epc=car))
    assert fired(gate) == 1


def test_a_reload_that_draws_a_zone_around_a_parked_tag_fires_nothing():
    gate = gate_with({"on": "entered"}, zones={"yard": ["door:2"]})
    come(gate)
    gate.config["zones"] = {"yard": ["door"]}
    gate.reload()
    gate.until(lambda: "entered" in gate.story())
    assert fired(gate) == 0


def test_a_reload_that_leaves_the_view_alone_holds_nothing_back():
    gate = gate_with({"on": "arrived"})
    gate.reload(tags={"repeat_s": 60}, temperature={"poll_s": 20})
    come(gate)
    assert fired(gate) == 1


@pytest.mark.parametrize("on", ["arrived", "entered"])
def test_the_backlog_of_a_stalled_bridge_fires_nothing(on):
    rules = [{"on": on, "run": PULSE}]
    gate = Gate("m100", port=BRIDGE, config={"rules": rules, "zones": {"yard": ["door"]}})
    gate.port.bridge.stall(14)
    gate.device.field.add(EPC)
    gate.run(1)
    gate.device.field.remove(EPC)
    gate.until(lambda: "left" in gate.story())
    assert on in gate.story() and fired(gate) == 0
    come(gate)
    assert fired(gate) == 1


def test_a_cooldown_outlasts_a_reload_and_a_pallet_fires_once():
    gate = gate_with({"on": "arrived", "cooldown_s": 10})
    for number in range(100):
        gate.device.field.add(f"{number:024X}")
    gate.run(3)
    gate.reload()
    gate.device.field.add(EPC)
    gate.run(7)
    assert fired(gate) == 1
    gate.device.field.add(OTHER)
    gate.until(lambda: gate.story(epc=OTHER))
    assert fired(gate) == 2


def test_a_command_that_fails_is_answered_and_the_rule_stays_armed():
    gate = gate_with({"on": "raised", "alarm": "reader_offline"}, {"on": "cleared"})
    for _ in range(2):
        gate.port.plugged = False
        gate.run(2)
        gate.port.plugged = True
        gate.run(5)
    assert [a.get("error", {}).get("code") for a in gate.answers] == ["offline", None] * 2


CAR = {"epc": EPC, "name": "Car, red"}


@pytest.mark.parametrize(
    ("rule", "event", "met"),
    [
        ({"tags": "Car, red"}, CAR, True),
        ({"tags": ["Van", EPC.lower()]}, {"epc": EPC}, True),
        ({"tags": ["Car", EPC[:8]]}, CAR, False),
        ({"named": False}, CAR, False),
        ({"reader": "hall"}, CAR | {"reader": "door"}, False),
        ({"min_away_s": 9}, CAR | {"away_s": 9}, True),
        ({"min_away_s": 9}, CAR | {"away_s": 99, "unwatched_s": 91}, False),
        ({"on": "moved", "from": "out", "to": "in"}, CAR | {"from": "out", "to": "in"}, True),
        ({"on": "moved", "from": "out"}, CAR | {"from": "in", "to": "out"}, False),
        ({"on": "raised", "alarm": "radio_deaf"}, {"alarm": "reader_offline"}, False),
    ],
)
def test_conditions(rule, event, met):
    assert Conditions(Rule(**{"on": "arrived", "run": PULSE, **rule})).met_by(event) == met


@pytest.mark.parametrize(
    ("rule", "doubt"),
    [
        ({"tags": ["Cra"]}, "no tag is called 'Cra'"),
        ({"min_away_s": 9}, "no time away"),
        ({"min_away_s": 9, "tags": [OTHER]}, "no time away"),
        ({"min_away_s": 9, "tags": [EPC, "Cafe"]}, None),
    ],
)
def test_a_rule_that_may_not_do_what_was_meant(rule, doubt):
    found = Conditions(Rule(on="arrived", run=PULSE, **rule)).doubt({EPC: "Cafe"})
    assert doubt in found if doubt else found is None


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"on": "seen"}, "rules[0].on must be"),
        ({"to": "yard"}, "rules[0] has to, which goes only with on = entered, moved"),
        ({"on": "moved", "from": "yard"}, 'rules[0].from names "yard", but there is no such zone'),
        ({"reader": "dor"}, "no such reader. Did you mean door"),
        ({"min_away": 1}, "min_away_s"),
        ({"run": PULSE | {"command": "kill_tag"}}, "rules[0].run needs as command one of start"),
        ({"run": PULSE | {"pin": 9}}, "pin must be less than or equal to 4"),
        ({"run": PULSE | {"pin": 2}}, "sets pin 2, which is the input of readers.door.inventory"),
        ({"run": PULSE | {"id": "x"}}, "id is not an argument of set_gpio"),
    ],
)
def test_a_wrong_rule_is_refused_with_its_cause(tmp_path, rule, cause):
    readers = {"door": {"port": "/dev/null", "inventory": {"trigger": {"pin": 2}}}}
    inline = to_toml({"on": "arrived", "run": PULSE, **rule})
    (file := tmp_path / "config.toml").write_text(
        f"{to_toml({'readers': readers})}[[rules]]\n{inline}"
    )
    with pytest.raises(ConfigError) as raised:
        load(file)
    assert cause in str(raised.value)
