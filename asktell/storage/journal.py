"""A study's records: every event, and the last snapshot. Kept in memory, and mirrored in a file if any.

What no caller has seen, such as a snapshot, waits to be written with the next event that one will see.
So a call costs one sync, and a write that fails can be taken back whole.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import msgpack

from ..errors import StorageError
from .file import StudyFile
from .frames import MAGIC, Record, frame

SLACK = 1.5, 2**16  # a file is compacted when it outgrows its live bytes by this factor plus this constant


class Journal:
    def __init__(self, data: bytes, records: list[Record], file: StudyFile | None = None) -> None:
        """Take over `records`, which were read from `data`, and are what `file` holds."""
        self.file = file
        self._pack = msgpack.Packer().pack
        self._events = bytearray(MAGIC)
        self._snapshot = (0, b"")  # its place among the events, and its frame
        start = len(MAGIC)
        for record in records:
            if record.is_snapshot:
                self._events += data[start : record.offset]
                self._snapshot, start = (len(self._events), data[record.offset : record.end]), record.end
        self._events += data[start : records[-1].end]
        self._written, self._snapshot_is_written = len(self._events), True

    def append(self, event: list[Any], write: bool) -> None:
        data = frame(self._pack(event))
        if write and self.file:
            self._compact_if_bloated(self.file)
            self.file.append(self._since(self._written, not self._snapshot_is_written) + data)
            self._written, self._snapshot_is_written = len(self._events) + len(data), True
        self._events += data

    def save_snapshot(self, snapshot: dict[str, Any]) -> None:
        self._snapshot = (len(self._events), frame(self._pack(["snapshot", snapshot])))
        self._snapshot_is_written = False

    def _compact_if_bloated(self, file: StudyFile) -> None:
        live = len(self._events) + len(self._snapshot[1])
        if not self._snapshot_is_written and file.size > SLACK[0] * live + SLACK[1]:
            with suppress(StorageError):  # without room for a copy, the longer file serves as well
                file.replace(self.to_bytes())
                self._written, self._snapshot_is_written = len(self._events), True

    def _since(self, start: int, with_snapshot: bool) -> bytes:
        place, snapshot = self._snapshot if with_snapshot else (start, b"")
        return b"".join([self._events[start:place], snapshot, self._events[place:]])

    def to_bytes(self) -> bytes:
        return self._since(0, with_snapshot=True)
