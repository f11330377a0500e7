"""A study's records: every event, and the last snapshot. Kept in memory, and mirrored in a file if any."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ..errors import StorageError
from .file import StudyFile
from .frames import MAGIC, Record, frame, read_records

SLACK = 1.5, 2**16  # a file is compacted when it outgrows its live bytes by this factor plus this constant


class Journal:
    def __init__(self, file: StudyFile | None = None) -> None:
        self.file = file
        self._events = bytearray(MAGIC)
        self._snapshot = (0, b"")  # its place among the events, and its frame

    def load(self, data: bytes) -> list[Record]:
        records = list(read_records(data))
        self._events, self._snapshot = bytearray(MAGIC), (0, b"")
        for offset, end, (kind, *_) in records:
            if kind == "snapshot":
                self._snapshot = (len(self._events), data[offset:end])
            else:
                self._events += data[offset:end]
        return records

    def begin(self, header: list[Any]) -> None:
        self._events += frame(header)
        if self.file:
            self.file.replace(self.to_bytes())

    def append(self, event: list[Any]) -> None:
        data = frame(event)
        if self.file:
            self.file.append(data)
        self._events += data

    def save_snapshot(self, snapshot: dict[str, Any]) -> None:
        data = frame(["snapshot", snapshot])
        if self.file:
            self.file.append(data)
        self._snapshot = (len(self._events), data)
        if self.file and self.file.size > SLACK[0] * (len(self._events) + len(data)) + SLACK[1]:
            with suppress(StorageError):  # without room for a copy, the longer file serves as well
                self.file.replace(self.to_bytes())

    def to_bytes(self) -> bytes:
        place, snapshot = self._snapshot
        return b"".join([self._events[:place], snapshot, self._events[place:]])
