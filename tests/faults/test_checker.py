"""The checker finds nothing in a sound history, and each kind of fault that is planted in it."""

import ast
import copy
import math
from pathlib import Path

import pytest

from agent.simulator.records import Transmission
from tests.faults.cases import Case
from tests.faults.checker import HEADINGS, check
from tests.faults.history import Calm, Command, Fault
from tests.faults.run import Run
from tests.faults.spans import Spans

PLANTS = {}


def plant(rule):
    def register(function):
        PLANTS[function.__name__] = rule, function
        return function

    return register


@pytest.fixture(scope="module")
def sound():
    """Two still tags and a limit; a passing tag, a write, a stop, and then a long calm."""
    runs = (Run(seed, Case("ucm60x", "stream", "local"), quirks=()) for seed in range(100))
    run = next(r for r in runs if len(r.still) == 2 and "max_power_dbm" in r.history.table)
    run.random.choice = lambda options: max(options) if 12 in options else options[0]
    run.random.random = lambda: 0.9  # No weak tag, and no write that breaks off.
    assert run.calm(run.now)
    began = run.now
    for name in ("write_tag", "write_epc"):
        run.orders.access(name)
        run.wait(5)
    run.orders.send("stop")
    run.wait(10)
    assert run.calm(began)
    return run.finish()


def routine_at(history):
    return history.calms[0].settled + 5


def command(history, name):
    return next(each for each in history.commands if each.name == name)


def publish(history, at, **event):
    history.events = sorted([*history.events, (at, event)], key=lambda pair: pair[0])


def cut(history, start, end):
    """The radio is off for this time."""
    whole = next(t for t in history.transmissions if t.start < start < t.end)
    history.transmissions.append(Transmission(end, whole.end, 18, "eu", "inventory"))
    whole.end = start


def reads(history, at, **changes):
    history.readings = [pair for pair in history.readings if pair[0] < at]
    history.readings.append((at, {**history.readings[-1][1], **changes}))


@plant("an_intact_report_counts")
def a_read_is_dropped(history):
    probe = history.calms[0].probe
    history.events = [pair for pair in history.events if pair[1].get("epc") != probe]
    history.reports.append(
        history.reports[-1]._replace(at=routine_at(history), epc=bytes.fromhex(probe))
    )


@plant("an_arrival_has_a_report_on_this_connection")
def old_data_makes_an_arrival(history):
    history.openings.append(routine_at(history))
    publish(history, routine_at(history) + 0.1, event="arrived", epc=history.calms[0].probe)


@plant("a_still_tag_does_not_depart")
def a_reboot_makes_a_tag_depart(history):
    at = routine_at(history)
    history.boots.append((at, at + 4))
    history.reports = [report for report in history.reports if not at < report.at < at + 4]
    publish(history, at + 3, event="departed", epc=history.still_tags[0])


@plant("the_radio_has_no_long_gap")
def the_radio_is_stopped_for_a_check(history):
    cut(history, routine_at(history), routine_at(history) + 0.07)


@plant("nothing_unchanged_is_written")
def a_setting_is_written_again(history):
    reads(history, history.ended - 1, flash_writes=99)


@plant("a_silent_reboot_is_noticed_soon")
def a_reboot_goes_unnoticed(history):
    at = history.calms[0].settled + 1
    history.faults.append(Fault("reboot", at, at))
    history.boots.append((at, at + 0.5))
    history.calms.append(Calm(at - 0.5, at + 0.5, history.calms[0].probe, at + 7, at + 8))
    cut(history, at, at + 6)


@plant("off_means_off")
def a_stop_goes_unheard(history):
    at = command(history, "stop").answered
    history.faults.append(Fault("unheard_stop", at, at))
    history.transmissions.append(Transmission(at, at + 8, 18, "eu", "inventory"))


@plant("a_shutdown_leaves_the_radio_off")
def a_shutdown_forgets_the_radio(history):
    at = routine_at(history)
    history.faults.append(Fault("restart", at, at + 3, detail=at + 0.1))


@plant("an_order_to_stop_holds")
def it_starts_by_itself(history):
    history.commands.remove(command(history, "start"))


@plant("never_above_the_power_limit")
def one_round_is_too_strong(history):
    history.transmissions.append(Transmission(history.ended - 1, history.ended, 19, "eu", "access"))


@plant("settings_come_before_the_first_round")
def one_round_is_in_the_factorys_region(history):
    at = routine_at(history)
    history.transmissions.append(Transmission(at, at + 0.03, 18, "us", "inventory"))


@plant("a_refused_setting_is_applied_in_the_end")
def a_setting_is_given_up(history):
    reads(history, history.ended - 1, region="us")


@plant("state_shows_what_the_reader_has")
def state_is_stale(history):
    reads(history, history.ended - 4, power=16)


@plant("a_silenced_buzzer_stays_so")
def it_beeps_again(history):
    history.table["settings"]["buzzer"] = False
    reads(history, history.ended - 1, beeps=10**6)


@plant("a_lasting_fault_is_cured_or_named")
def the_alarm_names_another_cause(history):
    at = routine_at(history)
    history.faults.append(Fault("weak_supply", at, at + 5, lasting=True, probe="AB"))
    publish(history, at + 1, event="raised", alarm="reader_offline", message="No answer")


@plant("it_gets_well_again")
def it_stays_offline(history):
    history.calms[-1].settled = math.inf


@plant("a_slight_fault_is_no_outage")
def an_odd_tag_raises_an_alarm(history):
    at = routine_at(history)
    history.faults.append(Fault("odd_tag", at, at + 2))
    publish(history, at + 1, event="raised", alarm="inventory_failed")


@plant("a_tag_that_left_departs")
def departures_stop(history):
    history.events = [pair for pair in history.events if pair[1]["event"] != "departed"]


@plant("a_good_tag_is_reached")
def it_gives_up_at_once(history):
    write = command(history, "write_tag")
    write.answer, write.after = {"ok": False, "error": {"code": "no_tag"}}, write.before


@plant("no_other_tag_changes")
def a_write_hits_every_tag(history):
    write = command(history, "write_tag")
    write.after[history.still_tags[0]][3] = write.after[write.target][3]


@plant("ok_is_true")
def a_write_is_not_read_back(history):
    write = command(history, "write_tag")
    write.after = write.before


@plant("only_what_was_asked_changes")
def an_epc_that_does_not_fit_is_written(history):
    write = command(history, "write_epc")
    write.body["new_epc"] += "ABCD"
    write.answer = {"ok": False, "error": {"code": "reader_error"}}


@plant("a_twin_is_warned_of_or_refused")
def a_twin_is_made_in_silence(history):
    history.still_tags.append(command(history, "write_epc").body["new_epc"])


@plant("only_whole_images_are_committed")
def a_packet_is_sent_twice(history):
    history.images.append((routine_at(history), "00" * 32))


@plant("every_command_is_answered")
def a_command_is_forgotten(history):
    history.commands.append(Command({"command": "scan"}, history.ended - 1))


def broken(history):
    return {violation.rule for violation in check(history)}


@pytest.mark.parametrize("name", PLANTS)
def test_a_planted_fault_is_caught(sound, name):
    rule, function = PLANTS[name]
    history = copy.deepcopy(sound)
    function(history)
    assert rule in broken(history) - broken(sound)


def test_every_rule_has_a_planted_fault():
    rules = {rule.__name__ for rules in HEADINGS.values() for rule in rules}
    assert rules == {rule for rule, _ in PLANTS.values()}


def test_the_checker_imports_nothing_of_the_daemon():
    folder = Path(__file__).parent
    for path in [*folder.glob("checker/*.py"), folder / "history.py", folder / "spans.py"]:
        imports = [n for n in ast.walk(ast.parse(path.read_text())) if "Import" in type(n).__name__]
        assert not any("agent" in ast.unparse(node) for node in imports), path


def test_spans_are_sets_of_time():
    spans = Spans([(5, 6), (1, 3), (2, 4)])
    assert list(spans - Spans([(2, 3)])) == [(1, 2), (3, 4), (5, 6)]
    assert list(spans & Spans([(3.5, math.inf)])) == [(3.5, 4), (5, 6)]
    assert list(spans.grown(after=1)) == [(1, 7)] and list(spans.grown(-1)) == [(2, 4)]
    assert 4.5 not in spans and spans.touches(4.5, 5.5) and spans.seconds(2, 5.5) == 2.5
