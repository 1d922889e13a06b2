"""Tag access: Gen2, GB/T 29768, and the encrypted kinds of both."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from agent.model.commands import (
    GbAuthenticate,
    GbLock,
    GbSecureRead,
    GbSecureWrite,
    KillTag,
    OnTag,
    Result,
    Sm7Read,
    Sm7UpdateKey,
    Sm7Write,
)
from agent.model.errors import Failure, NoAnswer
from agent.protocols import gen2
from agent.protocols.access import Aimed, TagAccess, named_epc, no_tag
from agent.protocols.command import Command
from agent.protocols.driver import Action
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.antennas import Antennas
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.replies import TagReply

_LOCK_AREAS = {"user": 1, "tid": 2, "epc": 3, "access_password": 4, "kill_password": 5}
_GB_BANKS = ("info", "code", "secure", "user")
_GB_ACCESS = {
    "read_write": 0, "read_only": 1, "write_only": 2, "none": 3,
    "open": 5, "authenticated": 6, "secure": 7,
}  # fmt: skip


class Match:
    """The reader's EPC match, which stays until it is cleared."""

    def __init__(self, channel: UcmChannel) -> None:
        self._channel = channel
        self._maybe_set = True  # An earlier run may have died with it set.

    def set(self, epc: bytes) -> None:
        self._maybe_set = True
        self._channel.ask(commands.SET_MATCH, bytes([0, len(epc)]) + epc)

    def confirm(self, epc: bytes) -> None:
        """A reboot loses the match without a word, and a change would then hit every tag."""
        if self._channel.ask(commands.GET_MATCH) != epc:
            raise Failure("reader_error", "The reader did not keep the EPC match", transient=True)

    def clear(self) -> None:
        if not self._maybe_set:
            return
        try:
            self._channel.ask(commands.SET_MATCH, b"\1\0", attempts=2)
        except Failure:  # No manual says whether the length is sent when there is no EPC.
            self._channel.ask(commands.SET_MATCH, b"\1", attempts=2)
        self._maybe_set = False


class Gen2Access(TagAccess):
    def __init__(self, channel: UcmChannel, match: Match, antennas: Antennas) -> None:
        self._channel = channel
        self._match = match
        self._antennas = antennas
        self._epc = b""

    def actions(self) -> dict[str, Action]:
        return {
            **super().actions(),
            "sm7_read": self._sm7_read,
            "sm7_write": self._sm7_write,
            "sm7_update_key": self._sm7_update_key,
        }

    @contextmanager
    def aim(self, target: OnTag, changing: bool) -> Iterator[Aimed]:
        self._epc = named_epc(target)
        try:
            self._match.set(self._epc)
            reply = self.retry(lambda: self._find(target))
            if reply.tags > 1 and changing:
                raise Failure("invalid", f"{reply.tags} tags answer to that EPC; leave only one.")
            yield Aimed(reply.epc, reply.pc)
        finally:
            # What fails here is made up for before the next inventory or save.
            with suppress(Failure):
                self._match.clear()
                self._antennas.restore()

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        data = self._read(bank, offset, words, password).data
        if len(data) != words * 2:
            raise Failure("reader_error", "The answer is not to this read", transient=True)
        return data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        place = bytes([gen2.BANKS.index(bank)]) + offset.to_bytes(4)
        self._change(commands.WRITE, password + place + _counted(data))

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        if area not in _LOCK_AREAS:
            raise Failure("unsupported", "This reader locks one area at a time")
        self._change(commands.LOCK, password + bytes([_LOCK_AREAS[area], lock + 2 * permanent]))

    def kill(self, password: bytes) -> None:
        self._change(commands.KILL, password)

    def _read(self, bank: str, offset: int, words: int, password: bytes) -> TagReply:
        place = bytes([gen2.BANKS.index(bank)]) + offset.to_bytes(4) + words.to_bytes(2)
        return self._on_tag(commands.READ, place + password)

    def _find(self, target: OnTag) -> TagReply:
        """Reads the PC, on one antenna after another."""
        failed = no_tag()
        for antenna in [target.antenna] if target.antenna else self._antennas.in_use:
            if antenna:
                self._antennas.switch_to(antenna)
            try:
                return self._read(self.epc_bank, self.pc_word, 1, self._password_to_find(target))
            except NoAnswer:  # How some firmware says that no tag is there.
                self._channel.ask(commands.GET_VERSION)
            except Failure as failure:
                if not failure.transient:
                    raise
                failed = failure
        raise failed

    def _password_to_find(self, target: OnTag) -> bytes:
        return bytes(4)  # A Gen2 tag lets anyone read its EPC bank.

    def _change(self, command: Command[TagReply], data: bytes) -> None:
        self._match.confirm(self._epc)
        self._on_tag(command, data)

    def _on_tag(self, command: Command[TagReply], data: bytes) -> TagReply:
        reply = self._channel.request(command, data)
        if reply.tags > 1 or reply.epc != self._epc:  # The others' replies are still to come.
            self._channel.fall_quiet(0.05, patience_s=1)
        if reply.epc != self._epc:
            raise Failure("reader_error", f"Another tag answered: {reply.epc.hex().upper()}")
        return reply

    def _sm7_read(self, arguments: Sm7Read) -> Result:
        with self.aim(arguments, changing=False) as tag:
            data = self._decrypt(arguments.words * 2)
        return {"epc": tag.epc.hex().upper(), "data": data.hex().upper()}

    def _sm7_write(self, arguments: Sm7Write) -> Result:
        data = bytes.fromhex(arguments.data)
        request = bytes.fromhex(arguments.password) + _counted(data)
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(lambda: self._change(commands.SM7_WRITE, request))
            try:
                back = self._decrypt(len(data))
            except Failure as failure:
                message = f"The write was sent, but not read back: {failure.message}"
                raise Failure("outcome_unknown", message) from None
        if back != data:
            raise Failure("reader_error", "The tag reads back other data")
        return {"epc": tag.epc.hex().upper(), "words": len(data) // 2, "verified": True}

    def _sm7_update_key(self, arguments: Sm7UpdateKey) -> Result:
        key = bytes.fromhex(arguments.key)
        self.unverifiable(lambda: self._channel.request(commands.SM7_UPDATE_KEY, key))
        return {}

    def _decrypt(self, size: int) -> bytes:
        return self.retry(lambda: self._on_tag(commands.SM7_READ, bytes([size]))).data


class GbAccess(Gen2Access):
    epc_bank = "code"
    pc_word = 0

    _key: bytes | None = None
    """While set, reads and writes are the encrypted ones, each after an authentication."""

    def actions(self) -> dict[str, Action]:
        return {
            "gb_read": self.read_tag,
            "gb_write": self.write_tag,
            "gb_lock": self._gb_lock,
            "gb_kill": self.kill_tag,
            "gb_authenticate": self._gb_authenticate,
            "gb_secure_read": self._secure,
            "gb_secure_write": self._secure,
        }

    def epc_bytes(self, pc: int) -> int:
        return (pc >> 8) * 2 if pc >> 8 <= 31 else gen2.epc_bytes(pc)

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        if self._key is None:
            return super().read(bank, offset, words, password)
        self._authenticate(self._key)
        request = _gb_place(bank, offset) + words.to_bytes(2) + password
        return self._on_tag(commands.GB_SECURE_READ, request).data

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        if self._key:
            self._authenticate(self._key)
        command = commands.GB_SECURE_WRITE if self._key else commands.GB_WRITE
        self._change(command, password + _gb_place(bank, offset) + _counted(data))

    def kill(self, password: bytes) -> None:
        self._change(commands.GB_KILL, password)

    def _read(self, bank: str, offset: int, words: int, password: bytes) -> TagReply:
        request = _gb_place(bank, offset) + words.to_bytes(2) + password
        return self._on_tag(commands.GB_READ, request)

    def _password_to_find(self, target: OnTag) -> bytes:
        return bytes(4) if isinstance(target, KillTag) else bytes.fromhex(target.password)

    def _gb_lock(self, arguments: GbLock) -> Result:
        how = bytes([_GB_BANKS.index(arguments.bank), _GB_ACCESS[arguments.access]])
        request = bytes.fromhex(arguments.password) + how
        with self.aim(arguments, changing=True) as tag:
            self.unverifiable(lambda: self._change(commands.GB_LOCK, request))
        return {"epc": tag.epc.hex().upper(), "bank": arguments.bank, "access": arguments.access}

    def _gb_authenticate(self, arguments: GbAuthenticate) -> Result:
        with self.aim(arguments, changing=False) as tag:
            self.retry(lambda: self._authenticate(bytes.fromhex(arguments.key)))
        return {"epc": tag.epc.hex().upper(), "authenticated": True}

    def _secure(self, arguments: GbSecureRead | GbSecureWrite) -> Result:
        self._key = bytes.fromhex(arguments.key)
        try:
            if isinstance(arguments, GbSecureRead):
                return self.read_tag(arguments)
            return self.write_tag(arguments)
        finally:
            self._key = None

    def _authenticate(self, key: bytes) -> None:
        self._channel.request(commands.GB_AUTHENTICATE, key)


def _gb_place(bank: str, offset: int) -> bytes:
    return bytes([_GB_BANKS.index(bank)]) + offset.to_bytes(2)


def _counted(data: bytes) -> bytes:
    return (len(data) // 2).to_bytes(2) + data
