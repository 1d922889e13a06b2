"""Keeps a sound database under the outbox's name, and the rescue of those that were not."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from agent.model.errors import ConfigError, Failure
from agent.store import files, folder, rescue
from agent.store.changes import Contents
from agent.store.damaged import DamagedFile
from agent.store.database import Database
from agent.store.faults import FAULTS, Damage, is_damage
from agent.store.files import OpenFiles
from agent.store.notes import RESCUE
from agent.store.rescue import Rescue
from agent.store.state import decode_note
from agent.store.totals import Copy, Totals, Unwritten


class OutboxFile:
    """Methods raise one of `FAULTS`. If that `is_damage`, call `give_up`."""

    def __init__(self, path: Path, sync_each_commit: bool, beat: Callable[[], None]) -> None:
        self.path = path
        self._sync_each_commit = sync_each_commit
        self._beat = beat
        self.database: Database | None = None
        self.rescue: Rescue | None = None
        self._held: OpenFiles | None = None
        self._damaged: Database | None = None
        """It stays open until it is renamed. Else SQLite would write to it, and delete its log."""
        self._to_set_aside = False
        self._folder: os.stat_result | None = None
        self._first_folder: os.stat_result | None = None
        self._synced = Totals()
        self._copy: Copy | None = None

    @property
    def needs_opening(self) -> bool:
        return self.database is None or (self.database.read_only and self._may_write())

    def _may_write(self) -> bool:
        there = (path for path in (self.path, Path(f"{self.path}-wal")) if path.exists())
        return all(os.access(path, os.W_OK) for path in (self.path.parent, *there))

    def open(self) -> tuple[Contents, Unwritten]:
        """Returns what it holds, and what the last run held only in memory when it ended."""
        self._close_database()
        self._make_folder()
        if self._to_set_aside or (self._may_write() and files.half_set_aside(self.path)):
            files.set_aside(self.path)
            self._to_set_aside = False
            self._close_damaged()
        if flaw := files.flaw(self.path):
            raise Damage(flaw)
        copy = Copy.read(self.path)
        try:
            contents = self._load(copy, read_only=not self._may_write())
        except FAULTS as error:
            if is_damage(error) or not self.path.exists():
                raise
            contents = self._load(copy, read_only=True)
        self._synced, self._copy = copy.totals if copy else Totals(), copy
        return contents, copy.unwritten if copy else Unwritten()

    def _load(self, copy: Copy | None, read_only: bool) -> Contents:
        if read_only and not self.path.exists():
            if copy:
                raise Damage("it is missing")
            raise OSError("the folder is read-only")
        self.database = Database(self.path, read_only)
        try:
            contents = self.database.load(
                copy.totals.commits if copy else 0, self._sync_each_commit
            )
            self._held = OpenFiles(self.path)
        except Exception as error:
            if isinstance(error, ConfigError) or not is_damage(error):
                self._close_database()
            raise
        return contents

    def _make_folder(self) -> None:
        """The daemon has claimed the first one. One that takes its place is claimed here."""
        parent = self.path.parent
        parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self._folder and not os.path.samestat(self._folder, parent.stat()):
            try:
                folder.claim(parent)
            except (ConfigError, Failure) as error:
                raise OSError(str(error)) from None
        self._folder = parent.stat()
        self._first_folder = self._first_folder or self._folder

    @property
    def only_systemd_can_make_folder(self) -> bool:
        """Its sandbox shows the folder as a mount, which ends for good when that is deleted."""
        parent = self.path.parent
        if self._first_folder is None or os.environ.get("STATE_DIRECTORY") != str(parent):
            return False
        with suppress(OSError):
            if os.path.samestat(self._first_folder, parent.stat()):
                return False
        return not os.access(parent if os.path.lexists(parent) else parent.parent, os.W_OK)

    def resume_rescue(self, stored: Contents) -> Contents:
        """Takes up what an earlier run left. Returns what it had not yet taken from its files."""
        if self.rescue:
            return Contents()
        damaged = self._earlier_files()
        if note := decode_note(RESCUE.prefix, stored.notes.get(RESCUE.prefix, b"")):
            self.rescue = Rescue(damaged, RESCUE.adapter.validate_python(note))
        elif damaged:
            progress, contents = rescue.plan(damaged, f"{self.path} was damaged")
            self.rescue = Rescue(damaged, progress)
            return contents
        return Contents()

    def _earlier_files(self) -> list[DamagedFile]:
        if self.rescue:
            return self.rescue.files
        return [self._damaged_at(path) for path in files.being_rescued(self.path)]

    def _damaged_at(self, path: Path) -> DamagedFile:
        copy = Copy.read(path)
        return DamagedFile(OpenFiles(path), copy.totals if copy else None, self._beat)

    def give_up(
        self, damage: Exception, delivered: Sequence[Sequence[int]], state_in_memory: bool
    ) -> Contents:
        """Begins the rescue, and returns the notes and tags. The next `open` makes a new file."""
        held = self._held
        try:
            damaged = [*self._earlier_files()]
            if held and self.database:
                damaged.append(DamagedFile(held, self.database.totals, self._beat))
            if held is None or held.replaced:
                damaged.append(self._damaged_at(self.path))
        except OSError:
            self._close_database()
            raise
        self._close_damaged()
        self._damaged, self.database, self._held = self.database, None, None
        self._to_set_aside, self._copy = True, None
        progress, contents = rescue.plan(damaged, f"{self.path} was damaged ({damage})")
        if state_in_memory:
            progress = replace(progress, loss=replace(progress.loss, tags=0, notes=0))
        self.rescue = Rescue(damaged, progress, delivered)
        return contents

    @property
    def only_in_descriptors(self) -> bool:
        """Whether what is being rescued was deleted, and so ends with this process."""
        return any(file.files.deleted for file in self.rescue.files) if self.rescue else False

    def end_rescue(self) -> None:
        """Once all of it is committed."""
        assert self.rescue
        self.sync()
        files.mark_rescued(self.path)
        self.rescue.close()
        self.rescue = None

    def check_in_place(self) -> None:
        """SQLite goes on writing to a file that is deleted."""
        if self._held and not self._held.in_place:
            raise Damage("it was deleted or moved while in use")

    def sync(self) -> None:
        if self.database and self._held and not self.database.read_only:
            if not self._sync_each_commit:
                self._held.sync()
            self._synced = self.database.totals

    def write_copy(self, unwritten: Unwritten) -> None:
        copy = Copy(self._synced, unwritten)
        if self.database and copy.totals.commits and copy != self._copy:
            with suppress(OSError):
                if self._held and self._held.in_place:
                    # Else a power cut would bring back the count of a loss that is dealt with.
                    settled = bool(self._copy and any(self._copy.unwritten)) and not any(unwritten)
                    copy.write(self.path, sync=settled)
                    self._copy = copy

    def close(self) -> None:
        self._close_database()
        self._close_damaged()
        if self.rescue:
            self.rescue.close()

    def _close_database(self) -> None:
        for part in (self.database, self._held):
            if part:
                part.close()
        self.database = self._held = None

    def _close_damaged(self) -> None:
        if self._damaged:
            self._damaged.close()
        self._damaged = None
