"""The five inventory modes, as rounds that either end by themselves or are stopped."""

import math
from contextlib import suppress
from typing import Any

from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions, Mode
from agent.model.reads import TagRead
from agent.protocols.a0.frames import Frame
from agent.protocols.command import Command
from agent.protocols.ucm60x import commands, status, stopping
from agent.protocols.ucm60x.antennas import Antennas
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.registers import Registers, encode_session

MODES: tuple[Mode, ...] = ("stream", "session", "switch", "buffer", "custom")

_DATA_KINDS = {
    "none": 0, "tid": 1, "epc": 2, "user": 3, "sensor": 4,
    "gb_info": 5, "gb_code": 6, "kiloway": 10,
}  # fmt: skip
_ONE_TAG_FAILED = frozenset({0x32, 0x37, 0x40, 0x42, 0x43, 0x50, *range(0x60, 0x67)})
_QUIET_S = 0.04
_SHORTEST_ROUND_S = 0.05
_LAPSE_S = 0.15
_STAY_S = 0.14
_SHARED_SILENCE_S = 0.5
_SHARED_ROUNDS = 2


class Inventory:
    def __init__(
        self, channel: UcmChannel, antennas: Antennas, registers: Registers, later: bool
    ) -> None:
        self._channel = channel
        self._antennas = antennas
        self._registers = registers
        self._later = later
        self._options = InventoryOptions()
        self._turn = 0
        self._turn_open = False
        self._finite = False
        self._radio_on = False
        self._round_failed = False
        self._began = 0.0
        self._round_ends = math.inf
        self._lapsed_at: float | None = None
        self._lapses = False
        channel.on_round = self._on_frame

    def start(self, options: InventoryOptions, sure_at: float) -> None:
        """`sure_at`: when the reader was last known to have its settings."""
        self._options = options
        if options.mode == "buffer":
            self._channel.ask(commands.CLEAR_BUFFER)
        self._begin(options.mode in ("switch", "custom"), sure_at)

    def poll(self, timeout_s: float) -> bool:
        channel = self._channel
        if self._round_ends == math.inf and not (self._lapsed_at or self._lapses):
            channel.pump(timeout_s)
        else:
            channel.pump(max(0.0, min(timeout_s, self._ends_at() - channel.link.now())))
        if (now := channel.link.now()) < self._ends_at():
            return False
        if now < self._round_ends:
            # Haste would skip later antennas.
            self._lapses = bool(self._lapsed_at) and not self._antennas.reader_cycles
        else:
            self.stop()
        return True

    def renew(self) -> None:
        """A run without an end is not stopped first. Public drivers too just start it again."""
        sure_at = self._channel.link.now()
        if self._finite or self._round_ends < math.inf:
            self.stop()
        self._begin(self._finite, sure_at)

    def _ends_at(self) -> float:
        """On some firmware, "no tag" or "done" ends even a run that should have no end."""
        if self._finite and self._radio_on:  # On other firmware it goes on to the next antenna.
            quiet_at = self._channel.busy_at + _LAPSE_S + self._channel.link.delay_s
            return max(self._round_ends, min(quiet_at, self._began + self._pass_s()))
        if self._lapsed_at and self._channel.busy_at > self._lapsed_at:
            self._lapsed_at = None
        if self._lapsed_at:
            ends = self._began + _SHORTEST_ROUND_S if self._lapses else self._lapsed_at + _LAPSE_S
        elif self._lapses and not self._finite:  # The start was lost, or the word of its end.
            ends = max(self._began, self._channel.busy_at) + _LAPSE_S + self._channel.link.delay_s
        else:
            ends = math.inf
        return min(self._round_ends, ends)

    def _pass_s(self) -> float:
        """How long a finite round may take in an empty field."""
        antennas, switching = self._antennas, self._options.mode == "switch"
        stays = len(antennas.in_use) if switching or antennas.reader_cycles else 1
        return stays * self._options.rounds * (_STAY_S + switching * self._options.rest_ms / 1000)

    def one_round(self, options: InventoryOptions, sure_at: float) -> None:
        """A finite round on each antenna. Modes without an end are played by custom inventory."""
        mode = "switch" if options.mode == "switch" else "custom"
        data = options.data if options.mode == "custom" else "none"
        rounds = min(options.rounds, _SHARED_ROUNDS)
        brief = {"mode": mode, "data": data, "rounds": rounds, "period_ms": 0}
        self._options = options.model_copy(update=brief)
        link = self._channel.link
        silence_s = max(_SHARED_SILENCE_S, self._pass_s()) + link.delay_s
        for turn in range(
            len(self._antennas.in_use) if mode == "custom" and self._rotates() else 1
        ):
            self._turn = turn
            self._begin(True, sure_at)
            while self._radio_on and link.now() < self._ends_at():
                self._channel.pump(_QUIET_S)
                if link.now() - self._last_sign() > silence_s or link.now() - self._began > 10:
                    self._channel.listener.doubt()
                    break
            self.stop()

    def stop(self) -> None:
        if self._turn_open:
            self._end_turn()
        if self._radio_on:
            stopping.pause(self._channel)
            self._radio_on = False
            if self._options.mode == "buffer":
                with suppress(NoAnswer):  # The tags stay in the buffer, and probes tell the rest.
                    self._drain()
        self._antennas.restore()

    def _end_turn(self) -> None:
        """An antenna whose turn was cut short keeps it."""
        self._turn_open = False
        ends_at = min(self._ends_at(), self._began + self._options.period_ms / 1000)
        self._turn += not self._radio_on or self._channel.link.now() >= ends_at

    @property
    def cycle_s(self) -> float:
        return len(self._antennas.in_use) * self._options.period_ms / 1000 * self._rotates()

    def _rotates(self) -> bool:
        antennas = self._antennas
        by_mask = self._options.mode == "buffer" and not self._later
        return len(antennas.in_use) > 1 and not antennas.reader_cycles and not by_mask

    def _begin(self, finite: bool, sure_at: float) -> None:
        command, data = self._request()
        if self._channel.fell_silent_since(sure_at):  # `poll` offers the round again.
            self._finite, self._round_ends = finite, sure_at
            return
        self._channel.pump(0)  # What ended the last round must not end this one.
        self._finite, self._radio_on, self._began = finite, True, self._channel.link.now()
        timed = not finite and (self._options.mode == "buffer" or self._rotates())
        self._round_ends = self._began + self._options.period_ms / 1000 if timed else math.inf
        self._lapsed_at, self._turn_open, self._round_failed = None, True, False
        self._channel.tell(command, data)

    def _request(self) -> tuple[Command[Any], bytes]:
        options, antennas = self._options, self._antennas
        antenna = (
            0 if antennas.reader_cycles else antennas.in_use[self._turn % len(antennas.in_use)]
        )
        session = encode_session(self._registers.session)
        command: Command[Any]
        if options.mode == "switch":
            first = self._turn % len(antennas.in_use)  # A pass that is cut short favours none.
            order = antennas.in_use[first:] + antennas.in_use[:first]
            stays = [byte for number in order for byte in (number or 1, 1)]
            data = bytes([len(stays) // 2, *stays, options.rest_ms, *session, options.rounds])
            return commands.SWITCH_INVENTORY, data
        if options.mode == "custom":
            data = bytes([antenna, options.rounds, _DATA_KINDS[options.data], options.data_words])
            return commands.CUSTOM_INVENTORY, data
        if options.mode == "session":
            if self._later:
                return commands.SESSION_INVENTORY, session + bytes([antenna])
            if self._rotates():
                antennas.switch_to(antenna)
            return commands.SESSION_INVENTORY, session
        command = commands.STREAM_INVENTORY
        if options.mode == "buffer":
            command = commands.BUFFER_INVENTORY
            if not self._later:
                antenna = sum(1 << number - 1 for number in antennas.in_use if number) or 1
        return command, bytes([antenna])

    def _last_sign(self) -> float:
        return max(self._began, self._channel.busy_at)

    def _on_frame(self, frame: Frame) -> None:
        if not self._radio_on:
            return
        listener = self._channel.listener
        # Two bytes are the buffer's count. Its tags are proof only once they have been drained.
        code = frame.data[0] if len(frame.data) == 1 else status.SUCCESS
        if code == status.SUCCESS or code in _ONE_TAG_FAILED or code not in status.STATUSES:
            return
        if code in (status.ROUNDS_DONE, status.SWITCHING_DONE, status.NO_TAG):
            if self._options.mode != "buffer":
                if not self._round_failed:
                    listener.reading()
                self._round_failed &= self._finite
                self._lapsed_at = None if self._finite else self._channel.heard_at
        else:
            self._round_failed, missing = True, code == status.ANTENNA_MISSING
            message = status.status_of(code).message
            listener.trouble("antenna_missing" if missing else "inventory_failed", message)
        if not self._finite:
            return
        if code in (status.ROUNDS_DONE, status.SWITCHING_DONE):
            self._radio_on = False
            self._round_ends = self._began + _SHORTEST_ROUND_S
        else:  # The round may or may not go on after this status: give it its time, then stop it.
            self._round_ends = min(self._round_ends, self._began + self._options.period_ms / 1000)

    def _drain(self) -> None:
        ended = self._channel.link.now() >= self._round_ends and not self._round_failed
        expected = self._channel.ask(commands.COUNT_BUFFER)
        found: dict[bytes, TagRead] = {}
        if expected:
            # Reading leaves the buffer as it is, so what noise spoils can be fetched once more.
            self._fetch(commands.GET_BUFFER, expected, found)
            if len(found) < expected:
                self._fetch(commands.TAKE_BUFFER, expected, found)
            self._channel.listener.tags(list(found.values()))
            self._channel.ask(commands.CLEAR_BUFFER)
        # A round that was cut short says nothing, and a reboot empties the buffer too.
        elif self._channel.silent_at < self._began and ended:
            self._channel.listener.reading()

    def _fetch(self, command: Command[TagRead], expected: int, found: dict[bytes, TagRead]) -> None:
        with suppress(Failure):
            self._channel.tell(command)
            for _ in range(expected):
                read = self._channel.reply(command)
                found[read.epc] = read
