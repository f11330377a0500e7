"""Filling a round: when some points must be waited for, the other workers may as well be busy."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...protocol import Step, Wait, wait


def count_unknown(ids: Sequence[int]) -> Step[int]:
    """How many of these points are still to be evaluated. It does not wait for them."""
    return len(set(ids)) - len((yield from wait(ids, 0)))


def alongside(step: Step[None], companion: Callable[[int], Step[None]]) -> Step[None]:
    """Run `step`. Each time it is about to wait for k new points, `companion(k)` shares the round."""
    reply = None
    while True:
        try:
            message = step.send(reply)
        except StopIteration:
            return
        if isinstance(message, Wait):
            if unknown := (yield from count_unknown(message.ids)):
                yield from companion(unknown)
            reply = yield from wait(message.ids)
        else:
            reply = yield message
