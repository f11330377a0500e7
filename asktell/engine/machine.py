"""The study as a state machine.

Everything that happens to a study is an event: a list of plain data, first logged and then applied.

    ["ask", elapsed, time, [[id, point, cutoff, wants_gradient], ...]]
    ["tell", elapsed, time, [[id, point if added, value, constraints, gradient, jacobian, error], ...]]
    ["wake", elapsed, time]                         the caller wanted a point while the solver was paused
    ["steer", elapsed, time, changes]
    ["extend", elapsed, time, settings, method]     new limits; it also lifts a stop
    ["stop", elapsed, time]
    ["close", elapsed, time]

The machine's state depends on the events alone. So the ledger is rebuilt by applying them with the solver
detached, and the solver by loading its last snapshot and applying the events that came after.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..outcome import Outcome
from ..problem import Problem
from ..solver import Solver
from .driver import Driver
from .ledger import Entry, Ledger
from .settings import Settings, make_task


class Departure(Exception):
    """The solver does not ask what the log says that it asked."""


class Machine:
    def __init__(self, problem: Problem, solver: Solver, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.ledger = Ledger(problem)
        rng = np.random.Generator(np.random.PCG64(settings.seed))
        self.driver = Driver(solver, make_task(self.ledger, settings, rng), self.ledger)
        self.attached = True
        self.stopped = False
        self.elapsed = 0.0
        self.failures_forgiven = 0

    def apply(self, event: list[Any]) -> None:
        kind, elapsed, time, *details = event
        self.elapsed = elapsed
        if kind == "ask":
            self._ask(*details)
        elif kind == "tell":
            self._tell(time, *details)
        elif kind == "extend":
            self._extend(*details)
        elif kind == "stop":
            self.stopped = True
        elif kind == "wake" and self.attached:
            self._wake()
        elif kind == "steer" and self.attached:
            self.steer(*details)

    def _ask(self, trials: list[list[Any]]) -> None:
        for id, key, cutoff, wants_gradient in trials:
            entry = self._queued(id, key)
            entry.cutoff, entry.wants_gradient = cutoff, wants_gradient
            self.ledger.give_out(entry, self.elapsed)

    def _queued(self, id: int, key: bytes) -> Entry:
        if not self.attached:
            return self.ledger.enqueue(id, key)
        entry = self.ledger.queued.get(id)
        if entry is None or entry.key != key:
            raise Departure
        return entry

    def _tell(self, time: float, results: list[list[Any]]) -> None:
        ledger = self.ledger
        for result in results:
            id, key = result[:2]
            if key is None:
                entry = ledger.pending[id]
            else:
                entry = self._queued(id, key) if id in ledger.entries else ledger.enqueue(id, key)
            ledger.settle(entry, Outcome._make(result[2:]), self.elapsed, time)
        if self.attached:
            self.driver.notify([result[0] for result in results])

    def _wake(self) -> None:
        if not self.driver.paused:
            raise Departure
        self.driver.wake()

    def steer(self, changes: dict[str, Any]) -> None:
        self.driver.solver.steer(self.driver.state, self.driver.task, changes)

    def _extend(self, settings: dict[str, Any], method: dict[str, Any]) -> None:
        driver = self.driver
        self.settings = Settings.from_dict(settings)
        self.stopped, self.failures_forgiven = False, self.ledger.failures
        solver = driver.solver if method == driver.solver.to_dict() else driver.solver.from_dict(method)
        driver.solver, driver.task = solver, make_task(self.ledger, self.settings, driver.task.rng)
        if self.attached:
            driver.reconsider()
