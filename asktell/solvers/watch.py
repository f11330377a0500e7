"""Follow what a sub-procedure evaluates."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ..protocol import Evaluation, Step, Wait

T = TypeVar("T")


def observed(step: Step[T], note: Callable[[Evaluation], None]) -> Step[T]:
    """Run a generator, and show `note` each evaluation before the generator gets it."""
    reply = None
    while True:
        try:
            message = step.send(reply)
        except StopIteration as end:
            return end.value
        reply = yield message
        if isinstance(message, Wait):
            for found in reply.values():
                note(found)
