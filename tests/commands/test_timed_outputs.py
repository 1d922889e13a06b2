"""An output that was set for a time goes back, whatever happens meanwhile."""

import pytest

from tests.support.gate import ROUND_S, WITH_OUTPUTS, Gate, output_of, switching
from tests.support.site import EPC

every_family = pytest.mark.parametrize("family", WITH_OUTPUTS)


@every_family
def test_a_pulse_has_its_length_and_a_second_one_extends_it(family):
    gate = Gate(family)
    gate.device.field.add(EPC)
    gate.do(**switching(family, duration_s=1))
    gate.run(2)
    gate.do(**switching(family, duration_s=1))
    gate.run(0.5)
    extended_at = gate.clock.time
    gate.do(**switching(family, duration_s=1))
    gate.run(3)
    (on, _), (off, _), _, (end, _) = gate.switched
    late_s = ROUND_S.get(family, 0)
    assert 1 <= off - on < 1.25 + late_s and 1 <= end - extended_at < 1.4 + 2 * late_s
    assert gate.story() == ["arrived"]


@every_family
def test_a_lasting_level_ends_a_pulse_and_outlasts_a_crash(family):
    gate = Gate(family)
    gate.device.field.add(EPC)  # Or an id01 would be reset at the start.
    gate.do(**switching(family, duration_s=1))
    gate.do(**switching(family))
    gate.run(2)
    gate.start()
    gate.run(4)
    assert gate.levels == [True]
    gate.do(**switching(family, False, duration_s=0.5))
    gate.run(1)
    assert gate.levels == [True, False, True]


@every_family
@pytest.mark.parametrize("after_s", [0.001, 0.02, 0.05, 0.1, 0.2, 0.5])
def test_it_goes_back_after_a_crash_at_any_moment(family, after_s):
    gate = Gate(family)
    gate.post(**switching(family, duration_s=600))
    gate.clock.later(after_s, gate.kill)
    gate.run(1)
    assert output_of(gate.device) or after_s < 0.5
    gate.start()
    gate.until(lambda: gate.session.online)
    gate.run(0.5)
    assert not output_of(gate.device)


@every_family
@pytest.mark.parametrize("stops", [False, True])
def test_it_goes_back_once_the_line_is_back(family, stops):
    gate = Gate(family)
    gate.do(**switching(family, duration_s=1))
    gate.port.plugged = False
    gate.run(5)
    if stops:
        gate.stop()
        gate.start()
    assert output_of(gate.device)
    gate.port.plugged = True
    assert gate.until(lambda: not output_of(gate.device)) < 4


@every_family
@pytest.mark.parametrize("mishap", ["ignore", "refuse"])
def test_going_back_is_tried_until_it_works(family, mishap):
    gate = Gate(family)
    gate.do(**switching(family, duration_s=1))
    codes = {"ucm60x": 0x61, "r2000": 0x61, "m100": 0x1A, "id01": 0xB1}
    gate.device.once(codes[family], mishap, times=7)
    gate.run(1.05)
    assert output_of(gate.device)
    gate.until(lambda: not output_of(gate.device), 30)


def test_a_pulse_whose_answer_is_lost_goes_back():
    gate = Gate("id01")
    gate.device.once(0xB1, "mute", times=3)
    gate.ask(**switching("id01", duration_s=0.5))
    gate.run(3)
    assert gate.levels == [True, False]


@pytest.mark.parametrize("end", ["stop", "sleep", "carrier"])
def test_it_goes_back_early_where_it_could_not_later(end):
    gate = Gate("m100")
    gate.do(**switching("m100", duration_s=60))
    gate.stop() if end == "stop" else gate.do(
        end, **({"duration_s": 9} if end == "carrier" else {})
    )
    assert gate.levels == [True, False]


def test_an_input_has_no_duration():
    error = Gate("m100").fail("set_gpio", pin=1, value="input", duration_s=1)
    assert error["code"] == "invalid" and "duration_s" in error["message"]
