"""The wanted settings that are not in effect: why, and when each is tried again."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

from agent.model.errors import Failure, NoAnswer
from agent.model.options import DAY_S

Retry = Literal["ram", "flash", "missing"]
"""A try that costs little, one that costs a flash write, or a new look at what the reader has."""

# The first pause, its growth, and the longest.
_PAUSES_S: dict[Retry, tuple[float, int, float]] = {
    "ram": (1, 2, 300),
    "flash": (60, 4, DAY_S),
    "missing": (15, 3, DAY_S),
}


class Refusals(dict[str, Failure]):
    """What the reader refused may pass. What was never sent, as it cannot be right, will not."""

    def __init__(self, now: Callable[[], float]) -> None:
        super().__init__()
        self._now = now
        self._tries: dict[Retry, int] = {}
        self._retry_at: dict[Retry, float] = {}

    def due(self) -> list[Retry]:
        return [retry for retry, at in self._retry_at.items() if self._now() >= at]

    def drop(self, names: Collection[str]) -> None:
        for name in names:
            self.pop(name, None)

    def schedule(self, retries: Mapping[str, Retry], tried: Collection[Retry]) -> None:
        """After an attempt. `retries` has every setting that the reader is known to have."""
        waiting: set[Retry] = {
            retries.get(name, "missing")
            for name, failure in self.items()
            if name != "save" and (name not in retries or _may_pass(failure))
        }
        self._tries = {retry: self._tries.get(retry, 0) for retry in waiting}
        self._retry_at = {r: at for r, at in self._retry_at.items() if r in waiting - {*tried}}
        for retry in waiting - self._retry_at.keys():
            first_s, growth, longest_s = _PAUSES_S[retry]
            pause_s = min(first_s * growth ** min(self._tries[retry], 20), longest_s)
            self._retry_at[retry] = self._now() + pause_s
            self._tries[retry] += 1


def _may_pass(failure: Failure) -> bool:
    return failure.reader_code is not None or failure.code not in ("invalid", "unsupported")


@contextmanager
def blame(name: str, refusals: dict[str, Failure] | None) -> Iterator[None]:
    """Puts the setting's name in a failure, and either lists it or raises it."""
    try:
        yield
    except NoAnswer:
        raise
    except Failure as failure:
        failure.setting = name = failure.setting or name
        if not failure.message.startswith("settings."):
            joint = " " if failure.message[:1].islower() else ": "
            failure.message = f"settings.{name}{joint}{failure.message}"
        if refusals is None:
            raise
        refusals[name] = failure.with_traceback(None)
