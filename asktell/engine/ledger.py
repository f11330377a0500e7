"""Every point of a study, and how far each has come: queued, then pending, then told."""

from __future__ import annotations

from bisect import insort
from collections import OrderedDict
from functools import cached_property
from operator import attrgetter

import numpy as np

from ..checks import Array, frozen
from ..outcome import Outcome
from ..problem import Problem
from ..protocol import Evaluation

DOUBLE = np.dtype("<f8")


def key_of(x: Array) -> bytes:
    """The bytes that identify a point, or rows of points. Adding zero turns -0.0 into 0.0."""
    return (x + 0.0).astype(DOUBLE, copy=False).tobytes()


class Entry(Evaluation):
    """An evaluation with its bookkeeping. `key` holds all the variables, the fixed ones too."""

    cutoff: float | None = None
    wants_gradient: bool = False
    asked: float | None = None
    """The study's clock when the trial was given out; None if it was added."""
    elapsed: float = 0.0
    time: float = 0.0
    outcome: Outcome | None = None

    def __init__(self, id: int, key: bytes, free: Array | None) -> None:
        self.id, self.key, self._free = id, key, free

    @cached_property
    def x(self) -> Array:
        full = np.frombuffer(self.key, DOUBLE)
        return full if self._free is None else frozen(full[self._free])


class Ledger:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = frozen(np.flatnonzero(problem.lower < problem.upper))
        self._selection = None if len(self.free) == len(problem.names) else self.free
        self._sign = {"minimize": 1.0, "maximize": -1.0, "feasible": 0.0}[problem.goal]
        self.entries: dict[int, Entry] = {}
        self.by_point: dict[bytes, Entry] = {}
        self.queued: OrderedDict[int, Entry] = OrderedDict()
        self.pending: dict[int, Entry] = {}
        self.told: list[Entry] = []
        self.added: dict[bytes, list[Entry]] = {}
        self.best: Entry | None = None
        self.next_id = 0
        self.nfev = 0
        self.failures = 0
        self.evaluation_time = 0.0

    @property
    def spent(self) -> int:
        return self.nfev + len(self.pending)

    @property
    def committed(self) -> int:
        return self.spent + len(self.queued)

    def enqueue(self, id: int, key: bytes) -> Entry:
        entry = self.entries[id] = self.queued[id] = Entry(id, key, self._selection)
        self.by_point.setdefault(key, entry)
        if id >= self.next_id:
            self.next_id = id + 1
        return entry

    def give_out(self, entry: Entry, elapsed: float) -> None:
        self.pending[entry.id] = self.queued.pop(entry.id)
        entry.asked = elapsed

    def settle(self, entry: Entry, outcome: Outcome, elapsed: float, time: float) -> None:
        """Record a pending trial's outcome, or an added one's, which costs no budget."""
        if entry.asked is None:
            self.added.setdefault(entry.key, []).append(self.queued.pop(entry.id))
        else:
            del self.pending[entry.id]
            self.nfev += 1
            self.evaluation_time += elapsed - entry.asked
        entry.outcome, entry.elapsed, entry.time = outcome, elapsed, time
        if self.told and entry.id < self.told[-1].id:
            insort(self.told, entry, key=attrgetter("id"))
        else:
            self.told.append(entry)
        if outcome.error is None:
            self._succeed(entry, outcome)
        else:
            self.failures += 1

    def _succeed(self, entry: Entry, outcome: Outcome) -> None:
        entry.value = self._sign * outcome.value
        entry.failed, entry.feasible, entry.violation = False, True, 0.0
        if outcome.constraints is not None:
            self._measure_violation(entry, frozen(np.array(outcome.constraints)))
        if outcome.gradient is not None:
            entry.gradient = frozen(self._sign * _finite_or_nan(outcome.gradient)[self.free])
        if outcome.jacobian is not None:
            entry.jacobian = frozen(_finite_or_nan(outcome.jacobian)[:, self.free])
        if self.best is None or entry.rank < self.best.rank:
            self.best = entry

    def _measure_violation(self, entry: Entry, values: Array) -> None:
        problem = self.problem
        with np.errstate(over="ignore"):
            gaps = np.maximum(
                np.maximum(problem.constraint_lower - values, values - problem.constraint_upper), 0
            )
            entry.constraints, entry.violation = values, float(gaps.sum())
        entry.feasible = bool((gaps <= problem.constraint_tol).all())


def _finite_or_nan(values: list) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
