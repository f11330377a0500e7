"""Runs a solver's steps, and answers its messages from the ledger."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import SolverError
from ..protocol import Exit, Pause, Step, Submit, Wait, evaluate
from ..solver import Solver
from ..task import Task
from .ledger import Entry, Ledger, key_of

PATIENCE = 20_000  # steps and waits in a row that need no new point, before the solver counts as stalled
STALLED = Exit(
    "stalled", "The solver asks only for points that are known. Try another method or seed.", False
)
ALL_FIXED = Exit("fixed", "Every variable is fixed by its bounds, so there was one point to evaluate.")


class Driver:
    """A solver in motion. Between calls it is blocked on a `Wait` or a `Pause`, or it has ended."""

    def __init__(self, solver: Solver, task: Task, ledger: Ledger) -> None:
        self.solver, self.task, self.ledger = solver, task, ledger
        self.state: Any = None
        self.steps = 0
        self.exit: Exit | None = None
        self.error: Exception | None = None
        self.between_steps: Callable[[Driver], None] = lambda driver: None
        self.blocked: Wait | Pause | None = (
            Pause()
        )  # until the first ask, so that the start sees added points
        self._step: Step[Exit | None] | None = None
        self._reply: Any = None
        self._missing: set[int] = set()
        self._may_miss = 0

    @property
    def paused(self) -> bool:
        """Whether a caller who wants a point should `wake` the solver."""
        return isinstance(self.blocked, Pause) and not self.ledger.queued and self._may_look()

    def wake(self) -> None:
        self.blocked = self._reply = None
        self.run()

    def notify(self, ids: list[int]) -> None:
        """These ids were told: go on if the solver has what it waits for."""
        self._missing.difference_update(ids)
        if isinstance(self.blocked, Wait) and len(self._missing) <= self._may_miss and self._may_look():
            self._reply, self.blocked = self._arrived(self.blocked), None
            self.run()

    def reconsider(self) -> None:
        """The options or limits have changed, so a solver that has ended gets another chance."""
        self.exit = None
        if self.blocked is None:
            self.run()
        else:
            self.notify([])

    def _may_look(self) -> bool:
        """A repeatable study shows the solver its results only when all are in."""
        return self.task.asynchronous or not (self.ledger.pending or self.ledger.queued)

    def run(self) -> None:
        """Advance until the solver blocks or ends. An exception is kept, so that the study still opens."""
        try:
            with np.errstate(all="ignore"):  # solvers test for overflow and NaN themselves
                for _ in range(PATIENCE):
                    if self.blocked is not None or self.exit or self.error:
                        return
                    self._resume()
            self.exit = None if self.blocked is not None else self.exit or STALLED
        except Exception as error:
            self.error = error

    def _resume(self) -> None:
        if self._step is None:
            self._step, self._reply = self._next_step(), None
        try:
            message = self._step.send(self._reply)
            while isinstance(message, Submit):
                message = self._step.send(self._submit(message))
        except StopIteration as end:
            self._end_step(end.value)
        else:
            self._block_on(message)

    def _next_step(self) -> Step[Exit | None]:
        if not self.task.n:
            return _evaluate_only_point()
        if self.state is None:
            self.state = self.solver.start(self.task)
        return self.solver.step(self.state, self.task)

    def _end_step(self, exit: object) -> None:
        if not isinstance(exit, Exit | None):
            raise SolverError(f"a step must return None or an Exit, not {exit!r}")
        self._step, self.exit = None, exit
        self.steps += 1
        self.between_steps(self)

    def _block_on(self, message: object) -> None:
        if isinstance(message, Wait):
            entries = self.ledger.entries
            missing = [id for id in message.ids if entries[id].outcome is None]
            if len(message.ids) - len(missing) >= message.needed or not missing:
                self._reply = self._arrived(message)
                return
            self._missing = set(missing)
            self._may_miss = max(min(len(message.ids) - message.needed, len(self._missing) - 1), 0)
        elif not isinstance(message, Pause):
            raise SolverError(f"a step yielded {message!r}; write `yield from evaluate(x)` to get a value")
        self.blocked = message

    def _arrived(self, request: Wait) -> dict[int, Entry]:
        entries = self.ledger.entries
        return {id: entry for id in request.ids if (entry := entries[id]).outcome is not None}

    def _submit(self, request: Submit) -> list[int]:
        ledger, ids = self.ledger, []
        known = {} if ledger.problem.noisy else ledger.by_point
        for key, cutoff in zip(self._keys(request), self._cutoffs(request), strict=True):
            if (entry := known.get(key)) is None:
                entry = ledger.enqueue(ledger.next_id, key)
                entry.cutoff, entry.wants_gradient = cutoff, bool(request.wants_gradient)
            ids.append(entry.id)
        return ids

    def _keys(self, request: Submit) -> list[bytes]:
        task, problem = self.task, self.ledger.problem
        points = np.asarray(request.points, dtype=float)
        if points.shape[1:] != (task.n,) or not np.isfinite(points).all():
            raise SolverError(f"a point must be {task.n} finite numbers, not {points!r}")
        if task.n < len(problem.names):
            points = task.user_point(points)
        if request.clip:
            points = np.minimum(np.maximum(points, problem.lower), problem.upper)
        data, size = key_of(points), 8 * len(problem.names)
        return [data[at : at + size] for at in range(0, len(data), size)]

    def _cutoffs(self, request: Submit) -> list[float | None]:
        if request.cutoffs is None:
            return [None] * len(request.points)
        cutoffs = self.task.user_value(np.asarray(request.cutoffs, dtype=float)).tolist()
        return [cutoff if -np.inf < cutoff < np.inf else None for cutoff in cutoffs]


def _evaluate_only_point() -> Step[Exit]:
    yield from evaluate(np.empty(0))
    return ALL_FIXED
