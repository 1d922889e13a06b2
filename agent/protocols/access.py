"""The commands on one tag, the same for every family."""

import itertools
import math

from agent.model.commands import (
    GbRead,
    GbWrite,
    KillTag,
    LockTag,
    ReadTag,
    Result,
    WriteEpc,
    WriteTag,
)
from agent.model.errors import Failure
from agent.protocols import gen2
from agent.protocols.aiming import TRIES, Aimed, Aiming, answered, outcome_unknown, passing_failure
from agent.protocols.driver import Action
from agent.protocols.writing import EpcWrite, MemoryWrite

_WARNING_S = 2.0


class TagAccess(Aiming):
    """Aims, acts, reads back, and repeats only what is safe to repeat."""

    def actions(self) -> dict[str, Action]:
        return {
            "read_tag": self.read_tag,
            "write_tag": self.write_tag,
            "write_epc": self.write_epc,
            "lock_tag": self.lock_tag,
            "kill_tag": self.kill_tag,
        }

    def read_tag(self, arguments: ReadTag | GbRead) -> Result:
        password = bytes.fromhex(arguments.password)
        with self.aim(arguments, changing=False) as tag:
            data = self.fetch(arguments.bank, arguments.offset, arguments.words, password)
        return {"epc": tag.epc.hex().upper(), "data": data.hex().upper()}

    def write_tag(self, arguments: WriteTag | GbWrite) -> Result:
        bank, offset, data = arguments.bank, arguments.offset, bytes.fromhex(arguments.data)
        if bank == self.epc_bank and offset < self.pc_word:
            raise Failure("invalid", "Word 0 of the EPC bank is the tag's own CRC.")
        if offset + len(data) // 2 > 0x10000:
            raise Failure("invalid", "The data end beyond word 65535.")
        with self.aim(arguments, changing=True) as tag:
            result = {"epc": tag.epc.hex().upper()}
            write = (self, tag, bank, offset, data, bytes.fromhex(arguments.password))
            if bank == self.epc_bank:
                result["new_epc"] = EpcWrite(*write).run().hex().upper()
            else:
                MemoryWrite(*write).run()
        return {**result, "words": len(data) // 2, "verified": True}

    def write_epc(self, arguments: WriteEpc) -> Result:
        epc, password = bytes.fromhex(arguments.new_epc), bytes.fromhex(arguments.password)
        with self.command(arguments):
            taken = self._taken(arguments)
            warning = f"Another tag in the field has the EPC {arguments.new_epc}"
            if taken and arguments.unique:
                raise Failure("invalid", f"{warning}. Nothing was written.")
            tag = self.single_out(arguments, changing=True)
            EpcWrite(self, tag, self.epc_bank, *self.epc_words(tag, epc), password).run(taken)
        result = {"epc": tag.epc.hex().upper(), "new_epc": arguments.new_epc, "verified": True}
        return result | ({"warning": f"{warning} too"} if taken else {})

    def epc_words(self, tag: Aimed, epc: bytes) -> tuple[int, bytes]:
        """Where to write what, to give a tag this EPC."""
        return self.pc_word, gen2.with_length(tag.pc, epc).to_bytes(2) + epc

    def lock_tag(self, arguments: LockTag) -> Result:
        password = bytes.fromhex(arguments.password)
        lock = arguments.action == "lock"
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(
                lambda: self.lock(arguments.area, lock, arguments.permanent, password)
            )
        return {
            "epc": tag.epc.hex().upper(),
            "area": arguments.area,
            "locked": lock,
            "permanent": arguments.permanent,
        }

    def kill_tag(self, arguments: KillTag) -> Result:
        def attempt() -> None:
            if failed := passing_failure(lambda: self.kill(bytes.fromhex(arguments.password))):
                # A dead tag cannot say that it died. Only one that still answers is tried again.
                if self.answers(tag.epc):
                    raise failed
                raise outcome_unknown("The kill was sent, and the tag no longer answers", failed)

        with self.aim(arguments, changing=True) as tag:
            self.retry(attempt, answered, changing=True)
        return {"epc": tag.epc.hex().upper(), "killed": True}

    def _taken(self, arguments: WriteEpc) -> bool:
        epc = bytes.fromhex(arguments.new_epc)
        if not self.aims or arguments.new_epc == arguments.epc:
            return False
        misses = itertools.count(1)
        until = math.inf if arguments.unique else self._now() + _WARNING_S

        def again(failure: Failure) -> bool:
            return failure.code != "no_tag" or (next(misses) < TRIES and self._now() < until)

        try:
            self.retry(lambda: self.find(epc, changing=False), again)
        except Failure as failure:
            if failure.code != "no_tag":
                raise
            return False
        finally:
            self.begin()  # The write needs all of its time.
        return True
