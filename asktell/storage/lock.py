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
import secrets
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path

from ..errors import LockedError

LEASE = 600.0
UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}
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
        self._study, self._path = study, study.with_name(study.name + ".lock")
        self._descriptor: int | None = None
        self._claim: Path | None = None
        deadline = time.monotonic() + wait
        while holder := self._try():
            if time.monotonic() >= deadline:
                raise LockedError(
                    f"{study} is being written by {holder}; close it there, or open it read-only"
                )
            time.sleep(0.005 + secrets.randbelow(50) / 1000)
        _held.add(self)

    def _try(self) -> str | None:
        """Take the lock, or say who has it."""
        try:
            holder = self._try_kernel() or self._rival()
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                self.release()
                raise
            holder = self._try_claim()
        if holder:
            self.release()
        return holder

    def _try_kernel(self) -> str | None:
        while self._descriptor is None:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                _lock_in_kernel(descriptor)
                with suppress(FileNotFoundError):  # the last holder unlinks the file as it leaves
                    if os.path.samestat(os.fstat(descriptor), os.stat(self._path)):
                        self._descriptor = descriptor
            except BlockingIOError:
                os.lseek(descriptor, 0, os.SEEK_SET)
                return os.read(descriptor, 200).decode(errors="replace").strip() or "another process"
            finally:
                if self._descriptor is None:
                    os.close(descriptor)
        with suppress(OSError):  # on a full disk the lock holds without a name
            os.write(self._descriptor, _describe(os.getpid(), platform.node()).ljust(200).encode())
        return None

    def _try_claim(self) -> str | None:
        name = f"{self._path.name}.{os.getpid()}.{secrets.token_hex(4)}.{platform.node()}"
        self._claim = self._path.with_name(name)
        self._claim.touch()
        return self._rival()

    def _rival(self) -> str | None:
        """The holder of another live claim. Dead claims are cleared on the way."""
        prefix = self._path.name + "."
        for name in os.listdir(self._path.parent):
            claim, parts = self._path.with_name(name), name.removeprefix(prefix).split(".", 2)
            if (
                not name.startswith(prefix)
                or claim == self._claim
                or len(parts) < 3
                or not parts[0].isdecimal()
            ):
                continue
            with suppress(FileNotFoundError):
                if _is_live(claim, int(parts[0]), parts[2]):
                    return _describe(int(parts[0]), parts[2])
                claim.unlink()
        return None

    def confirm(self) -> None:
        """Renew the lease before a write, or refuse the write if the lock is gone."""
        if self._descriptor is not None:
            return
        with suppress(FileNotFoundError):
            if self._claim is not None:
                return os.utime(self._claim)
        raise LockedError(f"this process no longer has the lock on {self._study}; open the study again")

    def release(self) -> None:
        with suppress(OSError):
            if self._claim is not None:
                self._claim.unlink()
            elif self._descriptor is not None:
                self._path.unlink()
        self.forget()

    def forget(self) -> None:
        descriptor, self._descriptor, self._claim = self._descriptor, None, None
        if descriptor is not None:
            os.close(descriptor)


def _describe(pid: int, host: str) -> str:
    return f"process {pid} on {host}"


def _is_live(claim: Path, pid: int, host: str) -> bool:
    if host != platform.node() or sys.platform == "win32":
        return time.time() - claim.stat().st_mtime < LEASE
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True


def _forget_in_child() -> None:
    """A forked worker shares its parent's lock, and would keep it after the parent was killed."""
    for lock in list(_held):
        lock.forget()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)
