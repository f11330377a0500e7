"""Keeps a machine and its journal in step: log first, then apply, and snapshot when it is worth it."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .engine import snapshot
from .engine.driver import Driver
from .engine.machine import Machine
from .engine.replay import replay
from .errors import AsktellError, LockedError, StorageError, StudyFileError, UsageError
from .storage.file import StudyFile, read_study, reporting
from .storage.journal import Journal

# A snapshot is due once this many seconds, and this multiple of the last one's cost, have passed.
SNAPSHOT_INTERVAL = 0.1
SNAPSHOT_PAYBACK = 50


class Session:
    """A study while it is open."""

    def __init__(self, journal: Journal, read_only: bool = False) -> None:
        self.journal = journal
        self.refusal = "it was opened read-only" if read_only else None
        self._machine: Machine | None = None
        self._opened = time.monotonic()
        self._elapsed_before = 0.0
        self._logged = False
        self._unsaved: dict[str, Any] | None = None

    @classmethod
    def of_bytes(cls, data: bytes, read_only: bool = False) -> Session:
        session = cls(Journal(), read_only)
        session.load(data)
        return session

    @classmethod
    def of_file(cls, path: Path, wait: float, header: list[Any] | None = None) -> Session:
        """Lock the file and load it. With a `header`, a file that holds no study yet is begun."""
        if header is None and not path.exists():
            read_study(path)  # raises, without leaving a folder or a lock behind
        session = cls(Journal(file := StudyFile(path, wait)))
        try:
            data = read_study(path) if path.exists() else b""
            with reporting("open", path):
                session.load(data, header)
        except BaseException:
            file.close()
            raise
        return session

    def load(self, data: bytes, header: list[Any] | None = None) -> None:
        journal = self.journal
        records = journal.load(data)
        if not records and header is None:
            raise StudyFileError("this is not an asktell study: it is empty, or ends within its first record")
        if not records:
            journal.begin(header or [])
            records = journal.load(journal.to_bytes())
        elif journal.file:
            journal.file.continue_at(records[-1].end)
        machine, departed = replay(records)
        self._unsaved = snapshot.take(machine.driver) if departed else None
        machine.driver.run()
        machine.driver.between_steps = Snapshotter(journal)
        self._machine, self._elapsed_before, self._opened = machine, machine.elapsed, time.monotonic()

    @property
    def machine(self) -> Machine:
        """After Ctrl-C in the middle of a change, it is rebuilt from what was logged."""
        if self._machine is None:
            self.load(self.journal.to_bytes() if not (file := self.journal.file) else read_study(file.path))
        assert self._machine is not None
        return self._machine

    @property
    def elapsed(self) -> float:
        """For how long the study has been open for writing, over all its sessions."""
        return (
            self.machine.elapsed if self.refusal else self._elapsed_before + time.monotonic() - self._opened
        )

    def check_writable(self) -> None:
        if self.refusal:
            raise UsageError(f"the study cannot be changed: {self.refusal}")

    def commit(self, kind: str, *details: Any) -> None:
        machine, event = self.machine, [kind, self.elapsed, time.time(), *details]
        self._machine = None
        try:
            self._log(event)
        except AsktellError:
            self._machine = machine
            raise
        machine.apply(event)
        self._machine = machine

    def commit_steer(self, changes: dict[str, Any]) -> None:
        """Only the solver can judge the changes, so they are applied first and undone by a rebuild."""
        machine, elapsed = self.machine, self.elapsed
        self._machine = None
        machine.steer(changes)
        self._log(["steer", elapsed, time.time(), changes])
        machine.elapsed, self._machine = elapsed, machine

    def _log(self, event: list[Any]) -> None:
        if self._unsaved is not None:
            self.journal.save_snapshot(self._unsaved)
            self._unsaved = None
        self.journal.append(event)
        self._logged = True

    def close(self) -> None:
        """The last record keeps the clock, and keeps damage to the last tell from passing for a torn end."""
        try:
            with suppress(StorageError, LockedError):
                if self._logged and not self.refusal and self._machine:
                    self.commit("close")
        finally:
            self.refusal = self.refusal or "it is closed"
            if self.journal.file:
                self.journal.file.close()


class Snapshotter:
    """Snapshots every step of a slow study, and few of a fast one."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._due = journal, -math.inf

    def is_due(self, driver: Driver) -> bool:
        return time.monotonic() >= self._due or driver.exit is not None

    def __call__(self, driver: Driver) -> None:
        if self.is_due(driver):
            began = time.monotonic()
            with suppress(StorageError, LockedError):  # the log alone is enough to resume from
                self._journal.save_snapshot(snapshot.take(driver))
            ended = time.monotonic()
            self._due = ended + max(SNAPSHOT_INTERVAL, SNAPSHOT_PAYBACK * (ended - began))
