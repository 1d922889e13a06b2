"""Points in time that keep their meaning across restarts, also where the wall clock is not set."""

from agent.model.clock import Clock
from agent.store.notes import Moment


def moment(clock: Clock, at: float) -> Moment:
    """Of a monotonic time of this boot."""
    wall = clock.wall() - clock.now() + at
    return Moment(round(wall, 3), clock.synced(), clock.boot(), round(at, 3))


def corrected(clock: Clock, then: Moment) -> Moment:
    """By the wall clock as it stands now, if it was not set then and the boot is the same."""
    return then if then.synced or not _this_boot(clock, then) else moment(clock, then.monotonic)


def seconds_since(clock: Clock, then: Moment) -> float | None:
    """`None` if there was a reboot in between, and the wall clock is not set on both sides."""
    if _this_boot(clock, then):
        return max(0.0, clock.now() - then.monotonic)
    if then.synced and clock.synced() and then.wall <= clock.wall():
        return clock.wall() - then.wall
    return None


def _this_boot(clock: Clock, then: Moment) -> bool:
    return then.boot == clock.boot() and then.monotonic <= clock.now() + 0.001
