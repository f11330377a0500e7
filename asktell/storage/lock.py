"""One writer per study, by a lock that dies with its process.

The kernel's lock is used where the file system has one. Elsewhere each writer leaves a claim, a file named
for its host and process, and withdraws if it then sees a live rival. A claim from this host is live while
its process is. One from another host is live for `LEASE` seconds after its writer last wrote; should that
writer come back, it finds its claim gone and is refused.
"""

from __future__ import annotations

import errno
import os
import platform
import re
import secrets
import sys
import time
import weakref
from contextlib import nullcontext, suppress
from io import FileIO
from pathlib import Path

from ..errors import LockedError

LEASE = 600.0
UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}
CLAIM = re.compile(r"(?P<pid>[1-9]\d*)\.(?P<birth>\d*)\.[0-9a-f]{8}\.(?P<host>.*)")
_held: weakref.WeakSet[Lock] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    def _lock_in_kernel(descriptor: int) -> None:
        os.lseek(descriptor, 4096, os.SEEK_SET)  # past the holder's name, which rivals must be able to read
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error
        os.lseek(descriptor, 0, os.SEEK_SET)

else:

    def _lock_in_kernel(descriptor: int) -> None:
        try:
            import fcntl
        except ImportError as error:
            raise OSError(errno.ENOSYS, "no fcntl") from error
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Lock:
    def __init__(self, study: Path, wait: float) -> None:
        self._stream: FileIO | None = None
        self._claim: Path | None = None
        self._study, self._path = study, study.with_name(study.name + ".lock")
        _held.add(self)
        try:
            self._acquire(time.monotonic() + wait)
        except BaseException:
            self.release()
            raise

    def _acquire(self, deadline: float) -> None:
        while holder := self._try():
            self.release()
            if time.monotonic() >= deadline:
                advice = "close it there, wait for it, or open it read-only"
                raise LockedError(f"{self._study} is being written by {holder}; {advice}")
            time.sleep(0.005 + secrets.randbelow(50) / 1000)

    def _try(self) -> str | None:
        """Take the lock, or say who has it."""
        try:
            return self._try_kernel() or self._rival()
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                raise
        with suppress(OSError):
            if not self._path.stat().st_size:
                self._path.unlink()
        return self._try_claim()

    def _try_kernel(self) -> str | None:
        while self._stream is None:
            stream = self._open()
            try:
                _lock_in_kernel(stream.fileno())
                with suppress(FileNotFoundError):  # the last holder unlinks the file as it leaves
                    if os.path.samestat(os.fstat(stream.fileno()), os.stat(self._path)):
                        self._stream = stream
            except BlockingIOError:
                stream.seek(0)
                return stream.read(200).decode(errors="replace").strip() or "another process"
            finally:
                if self._stream is None:
                    stream.close()
        with suppress(OSError):  # on a full disk the lock holds without a name
            self._stream.write(_describe(os.getpid(), platform.node()).ljust(200).encode())
        return None

    def _open(self) -> FileIO:
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        try:
            return FileIO(self._path, "r+", opener=lambda path, _: os.open(path, flags, 0o666))
        except PermissionError:
            if not self._path.exists():
                raise
            return FileIO(self._path)  # another user's, in a shared folder

    def _try_claim(self) -> str | None:
        owner = f"{os.getpid()}.{_birth(os.getpid())}.{secrets.token_hex(4)}.{platform.node()}"
        self._claim = self._path.with_name(f"{self._path.name}.{owner}")
        self._claim.touch()
        return self._rival()

    def _rival(self) -> str | None:
        """The holder of another live claim. Dead claims are cleared on the way."""
        prefix = self._path.name + "."
        for name in os.listdir(self._path.parent):
            owner = name.startswith(prefix) and CLAIM.fullmatch(name, len(prefix))
            if owner and (claim := self._path.with_name(name)) != self._claim:
                with suppress(FileNotFoundError):
                    if holder := _claimant(claim, int(owner["pid"]), owner["birth"], owner["host"]):
                        return holder
                    claim.unlink()
        return None

    def confirm(self) -> None:
        """Renew the lease before a write, or refuse the write if the lock is gone."""
        if self._stream is not None:
            return
        with suppress(FileNotFoundError):
            if self._claim is not None:
                return os.utime(self._claim)
        raise LockedError(f"this process no longer has the lock on {self._study}; open the study again")

    def release(self) -> None:
        stream, claim, self._stream, self._claim = self._stream, self._claim, None, None
        if claim or stream:
            with suppress(OSError), stream or nullcontext():
                (claim or self._path).unlink()

    __del__ = release

    def forget(self) -> None:
        stream, self._stream, self._claim = self._stream, None, None
        if stream is not None:
            stream.close()


def _describe(pid: int, host: str) -> str:
    return f"process {pid} on {host}"


def _claimant(claim: Path, pid: int, birth: str, host: str) -> str | None:
    """Who holds this claim, if it is live."""
    if host == platform.node() and sys.platform != "win32":
        return _describe(pid, host) if _exists(pid) and _birth(pid) in (birth, "") else None
    left = LEASE - (time.time() - claim.stat().st_mtime)
    return f"{_describe(pid, host)}, whose claim lapses in {left:.0f} s if it is dead" if left > 0 else None


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True


def _birth(pid: int) -> str:
    """When a process began, which tells it from a later one with its number. Empty if that is unknown."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return "dead" if fields[0] == b"Z" else fields[19].decode()
    except (OSError, IndexError):
        return ""


def _forget_in_child() -> None:
    """A forked worker shares its parent's lock, and would keep it after the parent was killed."""
    for lock in list(_held):
        lock.forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)
