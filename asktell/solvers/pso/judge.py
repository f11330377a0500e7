"""Which of two points is better, when they may violate the constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...protocol import Evaluation
from ...task import Task
from .options import Constraints
from .state import PSOState, Scales

PENALTY_GROWTH = 1e3  # from an inertia of 1 to one of 0
SIGNIFICANT = 10.0  # an adaptive scale follows a change by this factor
STRICT_FROM = 0.7  # the share of the run after which no violation is tolerated


def violations(found: Sequence[Evaluation], task: Task) -> Array:
    """A row for each evaluation: by how much it exceeds the problem's tolerances. Zeros for a failure."""
    problem = task.problem
    excess = np.zeros((len(found), len(problem.constraint_names)))
    if task.constrained and (
        rows := [i for i, each in enumerate(found) if not (each.feasible or each.failed)]
    ):
        values = np.array([found[i].constraints for i in rows])
        gaps = np.maximum(problem.constraint_lower - values, values - problem.constraint_upper)
        excess[rows] = np.maximum(gaps - problem.constraint_tol, 0)
    return excess


def rescale(state: PSOState, rules: Constraints) -> None:
    """Measure the scales on the particles' memories: at first, and again if they adapt."""
    known = np.isfinite(state.particles.values)
    values = np.abs(state.particles.values[known])
    worst = np.minimum(state.particles.violations.max(axis=0), rules.max_scale or np.inf)
    if not len(values) or rules.scaling == "off":
        return
    measured = {"maximum": values.max(), "mean": values.mean(), "user": 0.0}[rules.objective_scaling]
    objective = float(measured) or rules.objective_scale
    scales = state.scales = state.scales or Scales(objective, worst)
    stale = scales.constraints == 0
    if rules.scaling == "adaptive":
        stale |= (worst > 0) & _differ(worst, scales.constraints)
        scales.objective = objective if _differ(objective, scales.objective) else scales.objective
    scales.constraints = np.where(stale, worst, scales.constraints)


def _differ(new: Array | float, old: Array | float) -> Array | bool:
    return (new > SIGNIFICANT * old) | (old > SIGNIFICANT * new)


@dataclass
class Judge:
    """The rules of comparison as they stand when the share `progress` of the run has passed."""

    rules: Constraints
    scales: Scales | None
    progress: float
    task: Task

    @property
    def tolerance(self) -> float:
        """The infeasibility that does not count against a leader (Takahama and Sakai's ε level)."""
        if self.task.problem.goal == "feasible":
            return 0.0
        return self.rules.tolerance * max(1 - self.progress / STRICT_FROM, 0) ** 6

    def infeasibility(self, excess: Array) -> Array:
        """The norm of each row of scaled violations."""
        if self.scales:
            sizes = self.scales.constraints
            excess = np.where(sizes > 0, excess / sizes, excess > 0)
        match self.rules.norm:
            case "l1":
                return excess.mean(axis=-1)
            case "l2":
                return np.linalg.norm(excess, axis=-1) / excess.shape[-1]
            case "l2sq":
                return np.square(excess).mean(axis=-1)
        return excess.max(axis=-1)

    def penalised(self, values: Array, excess: Array, weights: Array) -> Array:
        """What a particle minimises. Violations count for more as its inertia falls."""
        if not self.task.constrained:
            return values
        scale = self.scales.objective if self.scales else self.rules.objective_scale
        return values + scale * PENALTY_GROWTH ** (1 - weights) * self.infeasibility(excess)

    def leader(self, found: Sequence[Evaluation]) -> Evaluation:
        """The best of some evaluations that succeeded. The first wins unless another is superior."""
        if not self.task.constrained:
            return min(found, key=lambda each: each.value)
        tolerance = self.tolerance
        levels = np.maximum(self.infeasibility(violations(found, self.task)), tolerance).tolist()
        best, lowest = found[0], levels[0]
        for each, level in zip(found, levels, strict=True):
            superior = level < (1 - self.rules.superiority) * lowest or level == tolerance < lowest
            if superior or (level <= lowest and (each.value, level) < (best.value, lowest)):
                best, lowest = each, level
        return best
