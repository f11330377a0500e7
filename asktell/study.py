"""The study: the caller's side of the ask-tell loop."""

from __future__ import annotations

import os
import secrets
import threading
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from .checks import as_number
from .engine import endings, intake
from .engine.ledger import Entry
from .engine.machine import Machine
from .engine.replay import header
from .engine.settings import Settings
from .errors import MismatchError, UsageError, brief
from .mismatch import method_differences, problem_differences
from .options import plain
from .outcome import Outcome
from .problem import Problem
from .results import History, Result, Trial, trial_of
from .session import Session
from .solver import Solver, check_suits
from .storage.file import read_study, reporting
from .storage.journal import Journal
from .summary import solver_error, summarise


class Study:
    """One run of one method on one problem. Threads may share it.

    If `path` holds a study of the same problem, method and seed, it is resumed: an argument left at None
    keeps its saved value, and any other replaces it.

    Args:
        method: a name such as "dfo", or a configured solver such as `asktell.MCS(static_limit=6)`.
        max_evals: the budget. By default the method chooses one from the number of variables.
        seed: by default a random one, which `study.seed` shows.
        workers: how many points the solver should offer at a time; 1 by default.
        path: the study file. None keeps the study in memory.
        target: end at the first feasible point with this value or a better one.
        time_limit: end when the study has been open for this many seconds, over all resumes.
        asynchronous: let the solver use each result as it arrives. The points then depend on their order.
        wait: for how many seconds to wait if another writer has the file.
    """

    def __init__(
        self,
        problem: Problem,
        method: str | Solver = "auto",
        *,
        max_evals: int | None = None,
        seed: int | None = None,
        workers: int | None = None,
        path: str | os.PathLike[str] | None = None,
        target: float | None = None,
        time_limit: float | None = None,
        asynchronous: bool | None = None,
        wait: float = 0,
    ) -> None:
        limits = _given(
            max_evals=max_evals,
            workers=workers,
            target=target,
            time_limit=time_limit,
            asynchronous=asynchronous,
        )
        first = _first_record(problem, _as_solver(method), limits | _given(seed=seed))
        if path is None:
            self._adopt(Session(Journal()), None)
            self._session.load(b"", first)
            return
        self._adopt(Session.of_file(_as_path(path), as_number(wait, "wait"), first), Path(path))
        try:
            self._resume(problem, method, seed, limits)
        except BaseException:
            self.close()
            raise

    def _adopt(self, session: Session, path: Path | None) -> Self:
        self._session, self._path, self._lock = session, path, threading.RLock()
        if session.journal.file:
            weakref.finalize(self, session.journal.file.close)
        return self

    def _resume(
        self, problem: Problem, method: str | Solver, seed: int | None, limits: dict[str, Any]
    ) -> None:
        solver = self.method if method == self.method.name else _as_solver(method)
        differences = [*problem_differences(self.problem, problem), *method_differences(self.method, solver)]
        if seed is not None and seed != self.seed:
            differences.append(f"the seed is {self.seed} in the file, {seed} here")
        if differences:
            advice = "Undo the change to resume it, or start a new study under another path"
            raise MismatchError(f"{self.path} holds another study: {'; '.join(differences[:8])}. {advice}")
        machine = self._session.machine
        if "max_evals" in limits:  # a script that once extended its study asks for the first budget again
            limits["max_evals"] = max(limits["max_evals"], machine.ledger.spent)
        if (
            replace(machine.settings, **limits) != machine.settings
            or solver.to_dict() != self.method.to_dict()
        ):
            self.extend(**limits, method=solver)

    @classmethod
    def open(cls, path: str | os.PathLike[str], *, read_only: bool = False, wait: float = 0) -> Self:
        """Resume a study from its file alone. Read-only, it takes no lock and shows the file as it is now."""
        if not read_only:
            return cls.__new__(cls)._adopt(
                Session.of_file(_as_path(path), as_number(wait, "wait")), Path(path)
            )
        data = read_study(_as_path(path))
        with reporting("read", Path(path)):
            return cls.__new__(cls)._adopt(Session.of_bytes(data, read_only=True), Path(path))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """An independent study in memory, from `to_bytes` or from the contents of a study file."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise UsageError(f"from_bytes needs bytes, not {brief(data)}")
        return cls.__new__(cls)._adopt(Session.of_bytes(bytes(data)), None)

    def to_bytes(self) -> bytes:
        with self._lock:
            return self._session.journal.to_bytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to `count` new trials: none if the study is done, or waits for pending ones."""
        if (
            type(count) is not int and (not isinstance(count, Integral) or isinstance(count, bool))
        ) or count < 0:
            raise UsageError(f"ask needs a whole number of trials, not {brief(count)}")
        with self._lock:
            session, machine = self._session, self._writable()
            entries: list[Entry] = []
            while len(entries) < count and endings.room(machine, session.elapsed):
                if machine.driver.paused:
                    session.commit("wake")
                    continue
                most = min(count - len(entries), endings.room(machine, session.elapsed))
                if not (batch := list(islice(machine.ledger.queued.values(), most))):
                    break
                session.commit("ask", [[e.id, e.key, e.cutoff, e.wants_gradient] for e in batch])
                entries += batch
            if machine.driver.error and not entries and not self.done:
                raise solver_error(machine) from machine.driver.error
            return [trial_of(entry, machine.problem) for entry in entries]

    def tell(
        self, id: int, value: Any, constraints: Any = None, *, gradient: Any = None, jacobian: Any = None
    ) -> None:
        """Report a trial's result, which is on disk when this returns. NaN or an infinity is a failure."""
        self.tell_many([(id, _as_outcome(value, constraints, gradient, jacobian))])

    def fail(self, id: int, reason: str = "failed") -> None:
        """Report that a trial has no result. It costs budget, and the search moves away from it."""
        self.tell_many([(id, Outcome(error=str(reason)))])

    def add(
        self, x: Any, value: Any, constraints: Any = None, *, gradient: Any = None, jacobian: Any = None
    ) -> None:
        """Report an evaluation that was made elsewhere. It costs no budget."""
        self.tell_many(added=[(x, _as_outcome(value, constraints, gradient, jacobian))])

    def tell_many(
        self,
        results: Mapping[int, Any] | Iterable[tuple[int, Any]] = (),
        added: Iterable[tuple[Any, Any]] = (),
    ) -> None:
        """Report pairs (id, result) and pairs (x, result) in one write: all of them or, on an error, none.

        A result is a number, a pair (number, constraint values), or an `Outcome`.
        """
        with self._lock:
            ledger = self._writable().ledger
            rows = intake.told_rows(ledger, results.items() if hasattr(results, "items") else results)
            if rows := rows + intake.added_rows(ledger, added):
                self._session.commit("tell", rows)

    def steer(self, **changes: Any) -> None:
        """Change the solver's state in a way that it offers, as in moving particles. The change is saved."""
        with self._lock:
            machine = self._writable()
            if type(self.method).steer is not Solver.steer and machine.driver.state is None:
                if not machine.driver.paused:
                    raise UsageError("the solver is not running, so it cannot be steered")
                self._session.commit("wake")
            self._session.commit_steer(plain(changes))

    def stop(self) -> None:
        """End the study now. Pending trials can still be told, and `extend` lifts the stop."""
        with self._lock:
            if not self._writable().stopped:
                self._session.commit("stop")

    def extend(
        self,
        max_evals: int | None = None,
        *,
        target: float | None = None,
        time_limit: float | None = None,
        workers: int | None = None,
        asynchronous: bool | None = None,
        method: Solver | None = None,
    ) -> None:
        """Go on, with new limits or with the same method under other tolerances. Limits are totals.

        An infinite `time_limit`, or a `target` that cannot be reached, such as -inf, removes that limit.
        """
        limits = _given(
            max_evals=max_evals,
            workers=workers,
            target=target,
            time_limit=time_limit,
            asynchronous=asynchronous,
        )
        with self._lock:
            machine = self._writable()
            settings = replace(machine.settings, **limits)
            if settings.max_evals < machine.ledger.spent:
                raise UsageError(
                    f"max_evals is a total, and {machine.ledger.spent} are already told or pending"
                )
            solver = self.method if method is None else _as_solver(method)
            if differences := method_differences(self.method, solver):
                raise MismatchError(f"the method cannot change in mid-study: {'; '.join(differences)}")
            _check_fit(machine.problem, solver, settings)
            self._session.commit("extend", settings.to_dict(), solver.to_dict())

    def close(self) -> None:
        """Release the file. The study can still be read."""
        with self._lock:
            self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _writable(self) -> Machine:
        self._session.check_writable()
        return self._session.machine

    @property
    def _machine(self) -> Machine:
        with self._lock:
            return self._session.machine

    @property
    def done(self) -> bool:
        with self._lock:
            return endings.ending(self._session.machine, self._session.elapsed) is not None

    def result(self) -> Result:
        """The best point so far, and why the study ended if it has."""
        with self._lock:
            machine = self._session.machine
            return summarise(machine, endings.ending(machine, self._session.elapsed))

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked and not yet told, also before a resume."""
        with self._lock:
            return [trial_of(entry, self.problem) for entry in self._machine.ledger.pending.values()]

    @property
    def history(self) -> History:
        with self._lock:
            return History(list(self._machine.ledger.told), self.problem)

    @property
    def nfev(self) -> int:
        """How many trials have been told or failed. Added evaluations do not count."""
        return self._machine.ledger.nfev

    @property
    def steps(self) -> int:
        """How many steps the solver has finished."""
        return self._machine.driver.steps

    @property
    def problem(self) -> Problem:
        return self._machine.problem

    @property
    def method(self) -> Solver:
        return self._machine.driver.solver

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def max_evals(self) -> int:
        return self._machine.settings.max_evals

    @property
    def seed(self) -> int:
        return self._machine.settings.seed

    @property
    def workers(self) -> int:
        return self._machine.settings.workers

    @property
    def target(self) -> float | None:
        return self._machine.settings.target

    @property
    def time_limit(self) -> float | None:
        return self._machine.settings.time_limit

    @property
    def asynchronous(self) -> bool:
        return self._machine.settings.asynchronous

    def __repr__(self) -> str:
        progress = f"{self.nfev} of {self.max_evals} evaluations"
        return f"<Study {self.method.name!r}, {progress}, {self.result().status}>"


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _as_solver(method: Any) -> Solver:
    return method if isinstance(method, Solver) else Solver.from_dict(method)


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not Path(path).name:
        raise UsageError(f"the path of a study must name a file, not {brief(path)}")
    return Path(path)


def _as_outcome(value: Any, constraints: Any, gradient: Any, jacobian: Any) -> Any:
    if constraints is None and gradient is None and jacobian is None and isinstance(value, float | Outcome):
        return value
    return Outcome(value, constraints, gradient, jacobian)


def _first_record(problem: Problem, solver: Solver, given: dict[str, Any]) -> list[Any]:
    if not isinstance(problem, Problem):
        raise UsageError(f"a study needs an asktell.Problem, not {brief(problem)}")
    budget = solver.default_budget(int((problem.lower < problem.upper).sum()) or 1)
    settings = Settings.from_dict({"max_evals": budget, "seed": secrets.randbits(32)} | given)
    _check_fit(problem, solver, settings)
    return header(problem, solver, settings)


def _check_fit(problem: Problem, solver: Solver, settings: Settings) -> None:
    if problem.goal == "feasible" and settings.target not in (None, -float("inf")):
        raise UsageError('goal="feasible" ignores the objective, so it takes no target')
    check_suits(solver, Machine(problem, solver, settings).driver.task)
