"""The error family. Misuse, bad data and a failing disk are different errors."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class AsktellError(Exception):
    """The base of every error that asktell raises."""


class UsageError(AsktellError, ValueError):
    """A bad argument, or a call that cannot be made now. Nothing was changed."""


class MismatchError(UsageError):
    """The file holds a study of another problem, method or seed."""


class StudyFileError(AsktellError, ValueError):
    """The file is not a study that this release can read. It was left alone."""


class DamagedFileError(StudyFileError):
    """The study is damaged from byte `offset` on. `asktell.recover` saves what precedes it."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


class LockedError(AsktellError):
    """Another writer has the study."""


class StorageError(AsktellError, OSError):
    """The disk refused a read or a write. The call changed nothing and can be repeated."""


class SolverError(AsktellError):
    """The solver raised an exception or broke the protocol. Every evaluation is still in the study."""


class MissingExtraError(AsktellError, ImportError):
    """An optional dependency is not installed."""


class AsktellWarning(UserWarning):
    """Something was adjusted, or deserves a look, and the run went on."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> UsageError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = sorted(valid)
    nearest = get_close_matches(str(name)[:100].lower(), choices, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from: {', '.join(choices) or 'none'}"
    return UsageError(f"unknown {kind} {brief(name)}; {hint}")


def brief(value: object) -> str:
    """A value as it appears in a message: short, and on one line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."
