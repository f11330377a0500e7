"""A locked file that is only appended to or replaced whole, and is synced before either returns."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from ..errors import AsktellError, LockedError, StorageError, StudyFileError
from .frames import MAGIC, check_magic
from .lock import Lock


@contextmanager
def reporting(action: str, path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong with it."""
    try:
        yield
    except StudyFileError as error:
        error.args = (f"{path}: {error}",)
        raise
    except AsktellError:
        raise
    except OSError as error:
        raise _refusal(action, path, error) from error


def _refusal(action: str, path: Path, error: OSError) -> StorageError:
    refusal = StorageError(f"cannot {action} {path}: {error.strerror or error}")
    refusal.errno = error.errno
    return refusal


def read_study(path: Path) -> bytes:
    """The file's bytes. A large file of another kind is refused without being read."""
    with reporting("read", path):
        if path.exists() and not path.is_file():
            raise StudyFileError("this is not an asktell study, nor a regular file")
        with path.open("rb") as stream:
            check_magic(start := stream.read(len(MAGIC)))
            return start + stream.read()


class StudyFile:
    def __init__(self, path: Path, wait: float) -> None:
        self.path = Path(os.path.realpath(path))  # one lock, whichever link leads here
        self.size = 0
        self._stream: FileIO | None = None
        self._torn = False
        with reporting("write to", path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = Lock(self.path, wait)

    def continue_at(self, size: int) -> None:
        """Take `size` bytes as whole. The next append cuts off what follows them."""
        with reporting("write to", self.path):
            self._stream = FileIO(self.path, "r+")
        self.size, self._torn = size, True

    def append(self, data: bytes) -> None:
        try:
            stream = self._ready_stream()
            self._torn = True
            _write_and_sync(stream, data)
        except StorageError:
            raise
        except OSError as error:
            self._cut_back()
            raise _refusal("write to", self.path, error) from error
        self.size += len(data)
        self._torn = False

    def _ready_stream(self) -> FileIO:
        self._lock.confirm()
        if self._stream is None:
            self.continue_at(self.size)
        assert self._stream is not None
        found = os.fstat(self._stream.fileno())
        if not os.path.samestat(found, os.stat(self.path)) or (found.st_size != self.size and not self._torn):
            raise LockedError(f"{self.path} was changed by another writer; open the study again")
        if self._torn:
            self._stream.truncate(self.size)
            self._stream.seek(self.size)
        return self._stream

    def _cut_back(self) -> None:
        with suppress(OSError):
            if self._stream is not None:
                self._stream.truncate(self.size)

    def replace(self, data: bytes) -> None:
        """Swap in new contents. A crash at any moment leaves the old file or the new one."""
        draft = self.path.with_name(self.path.name + ".new")
        with reporting("write to", self.path):
            self._lock.confirm()
            try:
                with FileIO(draft, "w") as stream:
                    _write_and_sync(stream, data)
                with suppress(OSError):
                    shutil.copymode(self.path, draft)
                self._close_stream()  # Windows cannot replace an open file
                os.replace(draft, self.path)
            finally:
                self._adopt_or_discard(draft, len(data))
            _sync_folder(self.path.parent)

    def _adopt_or_discard(self, draft: Path, size: int) -> None:
        """Keep `size` true even if Ctrl-C came just after the rename."""
        if draft.exists():
            draft.unlink()
        elif self._stream is None and self.path.exists() and self.path.stat().st_size == size:
            self.size = size

    def _close_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def close(self) -> None:
        with suppress(OSError):
            self._close_stream()
        self._lock.release()


def _write_and_sync(stream: FileIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) :]
    os.fsync(stream.fileno())


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
