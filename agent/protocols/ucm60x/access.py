"""Tag access: Gen2, GB/T 29768, and the encrypted kinds of both."""

from collections.abc import Iterator, Sequence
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
from agent.model.errors import ErrorCode, Failure, NoAnswer
from agent.protocols import gen2
from agent.protocols.a0.locking import encode_lock
from agent.protocols.access import TagAccess
from agent.protocols.aiming import Aimed, another_tag, no_tag, not_this_read, outcome_unknown
from agent.protocols.command import Command
from agent.protocols.driver import Action
from agent.protocols.reboot_guard import RebootGuard
from agent.protocols.ucm60x import commands, status
from agent.protocols.ucm60x.antennas import Antennas
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.match import Match
from agent.protocols.ucm60x.replies import TagReply

Request = tuple[Command[TagReply], bytes]

_GB_BANKS = ("info", "code", "secure", "user")
_GB_ACCESS = {
    "read_write": 0, "read_only": 1, "write_only": 2, "none": 3,
    "open": 5, "authenticated": 6, "secure": 7,
}  # fmt: skip
_QUICK_S, _WORD_S = 0.13, 0.015
_INVALID_PARAMETER = 0x41
"""The status for an invalid parameter, and also for a locked bank and too little power."""


class Gen2Access(TagAccess):
    def __init__(self, channel: UcmChannel, match: Match, antennas: Antennas) -> None:
        super().__init__(channel.link.now)
        self._channel = channel
        self._match = match
        self._antennas = antennas
        self._guard = RebootGuard(channel, commands.GET_POWER, commands.GET_REGION)
        self._target = OnTag()
        self._epc = b""
        self._found_on = 0
        self._quick_s = _QUICK_S
        """Doubled whenever a reply comes later."""
        self._silent: bool | None = None
        """Whether this firmware answers a miss with silence."""

    def actions(self) -> dict[str, Action]:
        return {
            **super().actions(),
            "sm7_read": self._sm7_read,
            "sm7_write": self._sm7_write,
            "sm7_update_key": self._sm7_update_key,
        }

    @contextmanager
    def borrowed(self, target: OnTag) -> Iterator[None]:
        self._target, self._found_on = target, 0
        try:
            self._guard.begin()
            self.retry(self._match.single_tag_mode)
            yield
        finally:
            # What fails here is made up for before the next inventory or save.
            with suppress(Failure):
                self._match.clear()
                self._antennas.restore()

    def find(self, epc: bytes, changing: bool) -> Aimed:
        """Reads the PC, on one antenna after another. A change stays with the one that found it."""
        self._epc = epc
        self._match.set(epc)
        failed, antenna = no_tag(), self._target.antenna or self._found_on * changing
        for number in [antenna] if antenna else self._antennas.in_use:
            if number:
                self._antennas.switch_to(number)
            try:
                reply = self._on_tag(*self._pc_request(), quick=True)
            except Failure as failure:
                if not failure.transient:
                    raise
                failed = failure
                continue
            if reply.epc != epc:  # A longer EPC begins with this one.
                code: ErrorCode = "reader_error" if changing else "no_tag"
                raise another_tag(reply.epc, code, transient=not changing)
            if reply.tags > 1 and changing:
                raise Failure("invalid", f"{reply.tags} tags answer to that EPC; leave only one.")
            self._found_on = number * changing
            return Aimed(epc, reply.pc)
        raise failed

    def which(self, epcs: Sequence[bytes]) -> list[bytes]:
        """Without a match, every tag answers a read."""
        self._match.match_all()
        self._guard.check()
        command, request = self._pc_request()
        seen = set()
        with suppress(Failure):
            reply = self._channel.request(command, request, self._timeout_s(request))
            seen.add(reply.epc)
            for _ in range(reply.tags - 1):
                seen.add(self._channel.reply(command, timeout_s=self._quick_s).epc)
        return [epc for epc in epcs if epc in seen]

    def read(self, bank: str, offset: int, words: int, password: bytes) -> bytes:
        reply = self._on_named(*self._read_request(bank, offset, words, password), True)
        return _exactly(words, reply.data)

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        place = bytes([gen2.BANKS.index(bank)]) + offset.to_bytes(4)
        self._change(commands.WRITE, password + place + _counted(data), quick=True)

    def lock(self, area: str, lock: bool, permanent: bool, password: bytes) -> None:
        self._change(commands.LOCK, password + encode_lock(area, lock, permanent))

    def kill(self, password: bytes) -> None:
        self._change(commands.KILL, password)

    def _read_request(self, bank: str, offset: int, words: int, password: bytes) -> Request:
        place = bytes([gen2.BANKS.index(bank)]) + offset.to_bytes(4) + words.to_bytes(2)
        return commands.READ, place + password

    def _pc_request(self) -> Request:
        """A Gen2 tag lets anyone read its EPC bank."""
        return self._read_request(self.epc_bank, self.pc_word, 1, bytes(4))

    def _change(self, command: Command[TagReply], data: bytes, quick: bool = False) -> None:
        self._match.confirm(self._epc)
        if (reply := self._on_tag(command, data, quick)).epc != self._epc:
            raise another_tag(reply.epc)

    def _on_named(self, command: Command[TagReply], data: bytes, quick: bool = False) -> TagReply:
        self._match.set(self._epc)
        if (reply := self._on_tag(command, data, quick)).epc != self._epc:
            self._match.confirm(self._epc)
            raise another_tag(reply.epc, transient=True)
        return reply

    def _on_tag(self, command: Command[TagReply], data: bytes, quick: bool = False) -> TagReply:
        """`quick` is for what may be repeated: some firmware answers a miss with silence."""
        channel = self._channel
        self._guard.check()
        try:
            reply = channel.request(command, data, self._timeout_s(data) if quick else None)
        except NoAnswer:
            if not quick:
                raise
            reading = command in (commands.READ, commands.GB_READ)
            if channel.catch_up(command):
                self._quick_s, self._silent = min(2 * self._quick_s, commands.TAG_S), None
            elif reading and self._silent is None:
                self._silent = True
            if reading or self._silent:
                raise no_tag() from None
            raise
        except Failure as failure:
            if failure.reader_code == status.NO_TAG:
                self._silent = False
            if failure.reader_code == _INVALID_PARAMETER:
                failure.message += ", or that bank is locked, or the tag gets too little power"
            raise
        if reply.tags > 1 or reply.epc != self._epc:  # The others' replies are still to come.
            channel.fall_quiet(0.05, patience_s=1)
        return reply

    def _timeout_s(self, request: bytes) -> float:
        return self._quick_s + _WORD_S * (len(request) - 11) / 2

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
                raise outcome_unknown("The write was sent, but not read back", failure) from None
        if back != data:
            raise Failure("reader_error", "The tag reads back other data")
        return {"epc": tag.epc.hex().upper(), "words": len(data) // 2, "verified": True}

    def _sm7_update_key(self, arguments: Sm7UpdateKey) -> Result:
        key = bytes.fromhex(arguments.key)
        self.begin()
        self.unverifiable(lambda: self._channel.request(commands.SM7_UPDATE_KEY, key))
        return {}

    def _decrypt(self, size: int) -> bytes:
        return self.retry(lambda: self._on_named(commands.SM7_READ, bytes([size]))).data


class GbAccess(Gen2Access):
    epc_bank, tid_bank = "code", "info"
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
        return _exactly(words, self._on_named(commands.GB_SECURE_READ, request).data)

    def write(self, bank: str, offset: int, data: bytes, password: bytes) -> None:
        if self._key:
            self._authenticate(self._key)
        command = commands.GB_SECURE_WRITE if self._key else commands.GB_WRITE
        self._change(command, password + _gb_place(bank, offset) + _counted(data), quick=True)

    def kill(self, password: bytes) -> None:
        self._change(commands.GB_KILL, password)

    def _read_request(self, bank: str, offset: int, words: int, password: bytes) -> Request:
        return commands.GB_READ, _gb_place(bank, offset) + words.to_bytes(2) + password

    def _pc_request(self) -> Request:
        target = self._target
        password = bytes(4) if isinstance(target, KillTag) else bytes.fromhex(target.password)
        return self._read_request(self.epc_bank, self.pc_word, 1, password)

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
        self._guard.check()
        self._channel.request(commands.GB_AUTHENTICATE, key)


def _exactly(words: int, data: bytes) -> bytes:
    if len(data) != words * 2:
        raise not_this_read()
    return data


def _gb_place(bank: str, offset: int) -> bytes:
    return bytes([_GB_BANKS.index(bank)]) + offset.to_bytes(2)


def _counted(data: bytes) -> bytes:
    return (len(data) // 2).to_bytes(2) + data
