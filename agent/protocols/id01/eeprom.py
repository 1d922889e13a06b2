"""The unit's EEPROM as registers: read in blocks, and written only where it differs."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.driver import Register
from agent.protocols.id01 import commands, parameters
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.parameters import Parameter


def _runs(addresses: list[int]) -> list[range]:
    """Neighbouring addresses, put together."""
    groups = groupby(enumerate(sorted(addresses)), lambda item: item[1] - item[0])
    return [range(run[0][1], run[-1][1] + 1) for run in (list(group) for _, group in groups)]


_BLOCKS = _runs([address for p in parameters.PARAMETERS for address in p.addresses])


class Eeprom:
    def __init__(self, channel: Id01Channel, before_write: Callable[[], None]) -> None:
        self._channel = channel
        self._before_write = before_write
        self._blocks: list[range] = []
        self._memory: dict[int, int] = {}
        self._before: dict[Parameter, dict[int, int]] = {}
        """The bytes before the latest write. They may mean what no setting can ask for."""
        self._fresh = False

    def explore(self) -> None:
        """Learns which addresses this firmware has, and whether it reads several at once."""
        self._blocks, self._memory = [], {}
        for block in _BLOCKS:
            if not self._try(block) and len(block) > 1:
                for address in block:
                    if not self._try(range(address, address + 1)):
                        break
        self._fresh = True

    def forget(self) -> None:
        """The next look at a setting reads them all from the unit again."""
        self._fresh = False

    def values(self) -> Values:
        return parameters.decode(self._contents())

    def registers(self) -> list[Register]:
        return [
            Register(
                p.names,
                partial(self._read, p),
                partial(self._write, p),
                partial(self._check, p),
                flash="at_once",
            )
            for p in parameters.within(self._memory)
        ]

    def _try(self, block: range) -> bool:
        for _ in range(2):
            try:
                self._load(block, attempts=1)
            except NoAnswer:  # That says nothing of the address if the unit was away.
                self._channel.ask(commands.GET_VERSION)
            except Failure:
                continue
            else:
                self._blocks.append(block)
                return True
        return False

    def _load(self, block: range, attempts: int = 3) -> None:
        reply = self._channel.ask(*commands.get_parameters(block.start, len(block)), attempts)
        self._memory.update(zip(block, reply.data, strict=True))

    def _contents(self) -> dict[int, int]:
        if not self._fresh:
            for block in self._blocks:
                self._load(block)
            self._fresh = True
        return self._memory

    def _read(self, parameter: Parameter) -> Values:
        return parameter.decode(self._contents())

    def _check(self, parameter: Parameter, wanted: Values, _current: Values) -> Values:
        address = self._channel.address
        if address and wanted.get("device_number", address) != address:
            raise Failure("invalid", f"must stay {address} unless the reader's address is 0")
        parameter.encode(wanted, self._memory)
        return wanted

    def _write(self, parameter: Parameter, wanted: Values, _current: Values) -> None:
        memory = self._contents()
        before = self._before.get(parameter)
        going_back = before and parameter.decode(before) == wanted
        new = before if before and going_back else parameter.encode(wanted, memory)
        self._before[parameter] = {address: memory[address] for address in parameter.addresses}
        for run in _runs([address for address, byte in new.items() if memory[address] != byte]):
            self._before_write()
            whole = any(run[0] in block and run[-1] in block for block in self._blocks)
            for part in [run] if whole else [range(address, address + 1) for address in run]:
                self._store(part, bytes(new[address] for address in part))

    def _store(self, run: range, data: bytes) -> None:
        """A write is repeated only once it is known not to have happened."""
        for last_try in (False, False, True):
            try:
                self._channel.request(*commands.set_parameters(run.start, data))
            except Failure as failure:
                self._load(run)
                if bytes(self._memory[address] for address in run) == data:
                    return
                if last_try or not failure.transient:
                    raise
            else:
                self._memory.update(zip(run, data, strict=True))
                return
