"""The faults that a run draws. Each is a generator: it strikes, yields its seconds, and mends."""

from collections.abc import Callable
from dataclasses import dataclass

LASTING_S = 60
"""How long the daemon has to cure a fault that lasts, or to raise its alarm."""

UNTIL_REOPENED = "until the daemon opens the port again"


@dataclass(frozen=True)
class Kind:
    play: Callable
    weight: float
    """Among those in a group. 0 for one that comes only alone."""
    lasts: bool
    """Whether it is also played alone, and for as long as the daemon needs."""
    applies: Callable


KINDS = {}


def kind(weight=1.0, lasts=False, applies=lambda _run: True):
    def register(play):
        KINDS[play.__name__] = Kind(play, weight, lasts, applies)
        return play

    return register


def bridged(run):
    return run.bridge is not None


def _on_a_request(run, fault, mishap, codes=None):
    """It counts from when it strikes, and not at all if no such request comes."""
    run.history.faults.remove(fault)

    def strike(code):
        fault.start, fault.detail = run.now, f"{code:02X}"
        fault.end = run.now + (mishap if isinstance(mishap, float) else 0)
        run.history.faults.append(fault)
        return mishap

    run.ambushes.append((codes, strike))
    return ()


@kind(3)
def lost_request(run, fault):
    yield from _on_a_request(run, fault, "ignore")


@kind(3)
def garbled_request(run, fault):
    yield from _on_a_request(run, fault, "garble")


@kind(3)
def lost_reply(run, fault):
    yield from _on_a_request(run, fault, "mute")


@kind(3)
def garbled_reply(run, fault):
    yield from _on_a_request(run, fault, "garble-reply")


@kind()
def late_reply(run, fault):
    yield from _on_a_request(run, fault, run.random.uniform(0.2, 1))


@kind(2, applies=lambda run: run.profile.stops)
def unheard_stop(run, fault):
    yield from _on_a_request(run, fault, "ignore", run.profile.stops)
    run.orders.send("stop")


@kind(applies=lambda run: run.profile.setters)
def one_refusal(run, fault):
    yield from _on_a_request(run, fault, "refuse", [run.random.choice(run.profile.setters)])


@kind(2)
def bad_frames(run, _fault):
    """For about one frame's time."""
    share = run.random.choice(["lost_frames", "garbled_frames"])
    setattr(run.device.faults, share, 1)
    yield 0.03
    setattr(run.device.faults, share, 0)


@kind()
def noise(run, fault):
    fault.detail = share = run.random.choice([0.02, 0.1, 0.2])
    run.device.faults.noise(share)
    yield run.random.uniform(1, 6)
    run.device.faults.noise(0)


@kind(0.3, lasts=True)
def failing_frames(run, _fault):
    run.device.faults.garbled_frames = 1
    yield run.random.uniform(0.5, 4)
    run.device.faults.garbled_frames = 0


@kind(2)
def reboot(run, _fault):
    run.device.reboot()
    yield 0


@kind()
def brown_out(run, _fault):
    run.device.brown_out()
    yield 0


@kind(0.5)
def power_cut(run, _fault):
    run.device.power_cycle(off_s := run.random.uniform(0.1, 3))
    yield off_s


@kind(0.3, lasts=True)
def weak_supply(run, _fault):
    run.device.faults.resets_above = -1
    yield run.random.uniform(0.5, 4)
    run.device.faults.resets_above = None


@kind(0.5, lasts=True)
def hang(run, _fault):
    run.device.hung = True
    yield run.random.uniform(0.2, 5)
    if run.random.random() < 0.5:
        run.device.reboot()
    run.device.hung = False


@kind(0.5, lasts=True)
def unplug(run, _fault):
    run.port.plugged = False
    yield run.random.uniform(0.1, 3)
    run.port.plugged = True


@kind(0.5)
def deaf_to_commands(run, _fault):
    run.device.faults.deaf_while_reading = True
    yield run.random.uniform(1, 6)
    run.device.faults.deaf_while_reading = False


@kind(0.5, lasts=True, applies=lambda run: "reference" in run.history.table["tags"])
def deaf_radio(run, _fault):
    run.device.faults.radio_deaf = True
    yield run.random.uniform(1, 8)
    run.device.faults.radio_deaf = False


@kind(lasts=True)
def odd_tag(run, _fault):
    run.device.faults.odd_tag = True
    yield run.random.uniform(1, 5)
    run.device.faults.odd_tag = False


@kind(0.3, lasts=True, applies=lambda run: run.profile.setters)
def refusal(run, fault):
    """The reboot makes the daemon send its settings."""
    code = run.random.choice(run.profile.setters)
    run.device.faults.refused, fault.detail = {code}, f"{code:02X}"
    run.device.reboot()
    yield run.random.uniform(2, 6)
    run.device.faults.refused = set()


@kind(0.3, lasts=True, applies=lambda run: "max_power_dbm" in run.history.table)
def clamp(run, _fault):
    """It takes no power that is within the limit."""
    limit = run.history.table["max_power_dbm"]
    run.device.faults.power_range = (limit + 1, limit + 1)
    run.device.reboot()
    yield run.random.uniform(2, 6)
    run.device.faults.power_range = run.device.POWER_RANGE


@kind(0.3, lasts=True, applies=lambda run: "get_temperature" in run.profile.capabilities)
def heat(run, _fault):
    run.device.temperature_c = run.random.choice([77, 85])
    yield run.random.uniform(1, 5)
    run.device.temperature_c = 41


@kind(0, lasts=True, applies=lambda run: run.other_id is not None)
def swap(run, _fault):
    """To the host, another unit of the same model differs only in its id."""
    own, run.device.uuid = run.device.uuid, run.other_id
    run.device.power_cycle(3)
    yield 0
    run.device.uuid = own
    run.device.power_cycle(3)


@kind(2, applies=bridged)
def stall(run, _fault):
    run.bridge.stall(seconds := run.random.uniform(0.2, 4))
    yield seconds


@kind(0.2, lasts=True, applies=bridged)
def dead_connection(run, _fault):
    run.bridge.hang()
    yield UNTIL_REOPENED


@kind(0.3, lasts=True, applies=bridged)
def telnet(run, _fault):
    run.bridge.telnet = True
    yield run.random.uniform(1, 4)
    run.bridge.telnet = False


@kind(0.5)
def kill(run, _fault):
    run.gateway.kill()
    yield run.random.uniform(0.1, 3)
    run.between_turns.append(run.gateway.start)


@kind(0.5)
def restart(run, fault):
    def shut_down():
        run.gateway.stop()
        run.gateway.running, fault.detail = False, run.now

    run.between_turns.append(shut_down)
    yield run.random.uniform(1, 4)
    run.between_turns.append(run.gateway.start)
