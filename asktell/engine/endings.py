"""The one place that decides whether a study has ended, and why."""

from __future__ import annotations

from ..protocol import Exit
from .machine import Machine

RUNNING = Exit("running", "The study has not ended.", False)
STOPPED = Exit("stopped", "The study was stopped. Extend it to go on.", False)
FEASIBLE = Exit("feasible", "A feasible point was found.")
TARGET = Exit("target", "The target was reached. Extend the study with a better target to go on.")
TIME_LIMIT = Exit("time_limit", "The time limit has passed. Raise time_limit to go on.", False)
MAX_EVALS = Exit("max_evals", "The budget is spent. Raise max_evals to go on.", False)


def ending(machine: Machine, elapsed: float) -> Exit | None:
    """Why the study is done, or None. Only the caller's own limits do not wait for pending trials."""
    if found := _interruption(machine, elapsed):
        return found
    ledger = machine.ledger
    if ledger.pending:
        return None
    out_of_budget = ledger.nfev >= machine.settings.max_evals
    if _hopeless(machine) or (ledger.best is None and ledger.told and (machine.driver.exit or out_of_budget)):
        return _all_failed(machine)
    return machine.driver.exit or (MAX_EVALS if out_of_budget else None)


def room(machine: Machine, elapsed: float) -> int:
    """How many more trials may be given out now."""
    if machine.driver.exit or _interruption(machine, elapsed) or _hopeless(machine):
        return 0
    return max(machine.settings.max_evals - machine.ledger.spent, 0)


def _interruption(machine: Machine, elapsed: float) -> Exit | None:
    best, target, limit = machine.ledger.best, machine.driver.task.target, machine.settings.time_limit
    if best is not None and best.feasible:
        if machine.problem.goal == "feasible":
            return FEASIBLE
        if target is not None and best.value <= target + machine.driver.solver.target_margin(target):
            return TARGET
    if machine.stopped:
        return STOPPED
    return TIME_LIMIT if limit is not None and elapsed >= limit else None


def _hopeless(machine: Machine) -> bool:
    """Nothing has worked, after enough points to have left a bad start in every direction."""
    ledger = machine.ledger
    return ledger.best is None and ledger.failures - machine.failures_forgiven >= 30 + 4 * len(ledger.free)


def _all_failed(machine: Machine) -> Exit:
    told = machine.ledger.told
    reason = told[-1].outcome and told[-1].outcome.error
    advice = "Check the simulation, x0 and the bounds, or extend the study to keep trying."
    return Exit("all_failed", f"All {len(told)} evaluations failed, the last with: {reason}. {advice}", False)
