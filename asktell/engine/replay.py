"""Rebuild a machine from the records of a study, trusting none of them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DamagedFileError, StudyFileError, UsageError
from ..outcome import Outcome, checked
from ..problem import Problem
from ..protocol import Exit, Step
from ..solver import BUILT_IN, Solver, solver_class
from ..storage.frames import FORMAT, Record, damage
from ..task import Task
from . import snapshot
from .ledger import DOUBLE
from .machine import Departure, Machine
from .settings import Settings

DETAILS = {"ask": 1, "tell": 1, "wake": 0, "steer": 1, "extend": 2, "stop": 0, "close": 0}


def header(problem: Problem, solver: Solver, settings: Settings) -> list[Any]:
    contents = {"problem": problem.to_dict(), "method": solver.to_dict(), "settings": settings.to_dict()}
    return ["study", FORMAT, contents]


def replay(records: list[Record]) -> tuple[Machine, bool]:
    """The machine, and whether it departed from the log.

    After a departure the solver stands at its last snapshot, not yet running, with every later
    evaluation known to it. The caller must log a snapshot there before it logs anything else.
    """
    last = max((i for i, record in enumerate(records) if record.data[0] == "snapshot"), default=0)
    machine = _ledger_only(records[: last + 1])
    if not isinstance(machine.driver.solver, Undefined):
        with suppress(Departure):
            _attach(machine, records[last])
            machine.driver.run()
            _apply_all(machine, records[last + 1 :])
            return machine, False
    machine = _ledger_only(records)
    if isinstance(machine.driver.solver, Undefined):
        _attach_undefined(machine, records[last:])
        return machine, False
    _attach(machine, records[last])
    _catch_up(machine, records[last + 1 :])
    return machine, True


@contextmanager
def _blaming(record: Record) -> Iterator[None]:
    try:
        yield
    except StudyFileError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError) as error:
        raise _invalid(record, error) from error


def _invalid(record: Record, error: Exception) -> DamagedFileError:
    return damage(record.offset, f"a record is not valid ({type(error).__name__}: {str(error)[:200]})")


def _ledger_only(records: list[Record]) -> Machine:
    with _blaming(records[0]):
        contents = records[0].data[2]
        problem, settings = Problem(**contents["problem"]), Settings.from_dict(contents["settings"])
        machine = Machine(problem, _saved_solver(contents["method"]), settings)
    machine.attached = False
    _apply_all(machine, records[1:])
    return machine


def _attach(machine: Machine, record: Record) -> None:
    machine.attached = True
    with _blaming(record):
        if machine.driver.task.n:
            machine.driver.solver.check(machine.driver.task)
        if record.data[0] == "snapshot":
            _verify_snapshot(machine, record.data[1])
            snapshot.load(machine.driver, record.data[1])


def _catch_up(machine: Machine, records: list[Record]) -> None:
    """Repeat what the caller did to the solver after its snapshot."""
    driver = machine.driver
    driver.blocked = None
    for record in records:
        if record.data[0] == "extend":
            driver.exit = None
        elif record.data[0] == "steer":
            with _blaming(record):
                if driver.state is None:
                    driver.state = driver.solver.start(driver.task)
                machine.steer(record.data[3])


def _apply_all(machine: Machine, records: list[Record]) -> None:
    for record in records:
        if record.data[0] == "snapshot":
            continue
        with _blaming(record):
            _verify(machine, record.data)
            if machine.attached and record.data[0] == "steer" and machine.driver.state is None:
                raise Departure
            machine.apply(record.data)


def _verify(machine: Machine, event: list[Any]) -> None:
    kind, elapsed, time, *details = event
    _require(len(details) == DETAILS[kind] and 0 <= elapsed < math.inf and math.isfinite(time), "event")
    if kind == "ask":
        _verify_trials(machine, details[0])
    elif kind == "tell":
        for result in details[0]:
            if result[1] is not None:
                _verify_point(machine, *result[:2])
            result[2:] = checked(Outcome._make(result[2:]), machine.problem)
        _require(len({result[0] for result in details[0]}) == len(details[0]), "repeated id")


def _verify_trials(machine: Machine, trials: list[list[Any]]) -> None:
    for id, key, cutoff, wants_gradient in trials:
        _verify_point(machine, id, key)
        _require(isinstance(cutoff, float | None) and isinstance(wants_gradient, bool), "trial")
    _require(len({trial[0] for trial in trials}) == len(trials), "repeated id")


def _verify_point(machine: Machine, id: Any, key: Any) -> None:
    ledger = machine.ledger
    _require(type(id) is int and 0 <= id < 2**62 and (id not in ledger.entries or id in ledger.queued), "id")
    _require(isinstance(key, bytes) and len(key) == 8 * len(machine.problem.names), "point")
    _require(np.isfinite(np.frombuffer(key, DOUBLE)).all(), "point")


def _verify_snapshot(machine: Machine, saved: dict[str, Any]) -> None:
    _verify_trials(machine, [trial for trial in saved["queued"] if trial[0] not in machine.ledger.entries])
    _require(type(saved["steps"]) is int and 0 <= saved["steps"] < 2**62, "step count")
    _require(saved["exit"] is None or [type(part) for part in saved["exit"]] == [str, str, bool], "exit")


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")


def _saved_solver(method: dict[str, Any]) -> Solver:
    name = method["method"]
    if isinstance(name, str) and name not in BUILT_IN:
        try:
            solver_class(name)
        except UsageError:
            return Undefined(method)
    return Solver.from_dict(method)


@dataclass(frozen=True)
class Undefined(Solver):
    """Stands for a user's solver that this process has not defined, so that its study can be read."""

    name = ""
    handles_constraints = True
    saved: Any = None

    def to_dict(self) -> dict[str, Any]:
        return dict(self.saved)

    @classmethod
    def from_dict(cls, data: Any) -> Undefined:
        return cls(dict(data))

    def step(self, state: Any, task: Task) -> Step[Exit | None]:
        raise UsageError(f"the method {self.saved['method']!r} is not defined; import its module first")


def _attach_undefined(machine: Machine, records: list[Record]) -> None:
    driver = machine.driver
    driver.blocked = None
    driver.run()
    if records[0].data[0] == "snapshot" and all(record.data[0] != "extend" for record in records):
        with _blaming(records[0]):
            _verify_snapshot(machine, saved := records[0].data[1])
            driver.steps, driver.exit = saved["steps"], saved["exit"] and Exit(*saved["exit"])
