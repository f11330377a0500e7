"""Solvers that are simple enough to test the engine alone."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

import asktell
from asktell import Exit, UsageError, observe_all


@dataclass
class WalkState:
    centre: np.ndarray
    rounds: int = 0
    seen: list[asktell.Evaluation] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Walk(asktell.Solver):
    """Draws `workers` points around the best so far. `steer(centre=...)` moves it."""

    spread: float = 0.1
    max_rounds: int = 10**6

    State = WalkState
    adjustable = frozenset({"max_rounds"})
    handles_constraints = True
    rounding: ClassVar[float] = 0.0
    """Set it to stand for another CPU."""

    def start(self, task):
        return WalkState(task.start)

    def step(self, state, task):
        if state.rounds >= self.max_rounds:
            return Exit("max_iterations", "Raise max_rounds to go on.", False)
        moves = task.rng.normal(size=(task.workers, task.n)) * task.scale * self.spread
        state.seen = yield from observe_all(state.centre + moves + self.rounding)
        state.centre, state.rounds = (task.best or state.seen[0]).x.copy(), state.rounds + 1

    def steer(self, state, task, changes):
        state.rounds += changes.get("skip", 0)
        if len(changes["centre"]) != task.n:
            raise UsageError("the centre has the wrong length")
        state.centre = np.array(changes["centre"])

    def stats(self, state, task):
        return {"rounds": state.rounds, "centre": state.centre.tolist()}


def scripted(script):
    """A solver whose step is `script(state, task)`, with a dict for its state."""
    step = staticmethod(script)
    return type("Scripted", (asktell.Solver,), {"step": step, "handles_constraints": True})()
