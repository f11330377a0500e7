"""How particles start and move. Every function acts on many rows at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...checks import Array
from ...task import Task
from .options import SwarmOptions, WeightRule
from .state import IDLE, Particles, PSOState

JITTER = 0.05  # the share of a subswarm's offset that has no preferred direction
TINY = 1e-300


@dataclass
class Motion:
    options: SwarmOptions
    task: Task

    @cached_property
    def widths(self) -> Array:
        return self.task.upper - self.task.lower

    @cached_property
    def unit(self) -> Array | float:
        """What counts as a distance of 1 in each variable."""
        return self.widths if self.options.reset.scaled else 1.0

    def new_particles(self, count: int) -> Particles:
        """Particles on a Latin hypercube, with nothing to remember."""
        task = self.task
        cells = task.rng.permuted(np.tile(np.arange(count)[:, None], task.n), axis=0)
        positions = task.clip(task.lower + self.widths * (cells + task.rng.random(cells.shape)) / count)
        return Particles(
            positions=positions,
            velocities=self._random_velocities(count),
            weights=self._first_weights(self.options.inertia.start, count),
            memories=positions.copy(),
            values=np.full(count, np.inf),
            violations=np.zeros((count, len(task.problem.constraint_names))),
            trials=np.full(count, IDLE),
        )

    def advance(self, state: PSOState, rows: Array, repelled: bool) -> None:
        """v = w v + c D₁ (memory − x) + g D₂ (leader − x), then x = x + v (Kennedy and Eberhart, 1995)."""
        options, particles = self.options, state.particles
        if state.leader is None:
            self._restart(particles, rows, forget=True)
            return
        x, chance = particles.positions[rows], self.task.rng.random((2, len(rows), self.task.n))
        v = particles.weights[rows, None] * particles.velocities[rows]
        v += options.cognitive_pull * chance[0] * self._towards(particles.memories[rows], x)
        v += (-1 if repelled else 1) * options.global_pull * chance[1] * self._towards(state.leader.x, x)
        limit = options.max_velocity * self.widths
        v = np.minimum(np.maximum(v, -limit), limit)
        particles.positions[rows], particles.velocities[rows] = x + v, v
        particles.weights[rows] = self._decreased(particles.weights[rows], len(particles.weights))
        self._confine(particles, rows)
        converged = self.distances(particles.positions[rows], state.leader.x) < options.reset.distance
        self._reset_converged(state, rows[converged])

    def scatter(self, state: PSOState, rows: Array) -> None:
        """Place particles of the subswarm in its cube, along lines between memories, which follow valleys."""
        particles, options = state.particles, self.options
        if state.leader is None:
            self._restart(particles, rows, forget=True)
            return
        edge = (
            state.edge * self.widths if options.subswarm.adaptive else 10 * options.reset.distance * self.unit
        )
        first, second = particles.memories[self.task.rng.integers(state.size, size=(2, len(rows)))]
        lines = (first - second) / self.widths
        lines /= np.abs(lines).max(axis=1, keepdims=True) + TINY
        chance = self.task.rng.random((len(rows), self.task.n + 1)) - 0.5
        offsets = (1 - JITTER) * chance[:, :1] * lines + JITTER * chance[:, 1:]
        particles.positions[rows] = self.task.clip(state.leader.x + edge * offsets)

    def distances(self, points: Array, to: Array) -> Array:
        gaps = self._towards(to, points) / self.unit
        return np.sqrt(np.einsum("...i,...i", gaps, gaps))

    def outside(self, points: Array) -> Array:
        return (points < self.task.lower) | (points > self.task.upper)

    def _towards(self, goal: Array, x: Array) -> Array:
        """The shortest way, which on a hypersphere may cross a bound."""
        way = goal - x
        if self.options.boundary == "hyperspherical":
            way -= self.widths * np.round(way / self.widths)
        return way

    def _confine(self, particles: Particles, rows: Array) -> None:
        task, boundary, x = self.task, self.options.boundary, particles.positions[rows]
        if boundary in ("floating", "ignore") or not (outside := self.outside(x)).any():
            return
        if boundary == "reset":
            self._restart(particles, rows[outside.any(axis=1)], forget=False)
        elif boundary == "hyperspherical":
            particles.positions[rows] = task.clip(
                np.where(outside, task.lower + (x - task.lower) % self.widths, x)
            )
        else:
            particles.positions[rows] = task.clip(x)
            particles.velocities[rows] *= ~outside

    def _reset_converged(self, state: PSOState, rows: Array) -> None:
        state.converged_particles += len(rows)
        if (limit := self.options.reset.limit) is not None:
            rows = rows[: max(limit - state.resets, 0)]
        if len(rows):
            self._restart(state.particles, rows, forget=True)
            state.resets += len(rows)

    def _restart(self, particles: Particles, rows: Array, forget: bool) -> None:
        task = self.task
        particles.positions[rows] = task.clip(task.lower + self.widths * task.rng.random((len(rows), task.n)))
        particles.velocities[rows] = self._random_velocities(len(rows))
        particles.weights[rows] = self._first_weights(self.options.inertia.reset, len(rows))
        if forget:
            particles.memories[rows] = particles.positions[rows]
            particles.values[rows], particles.violations[rows] = np.inf, 0.0

    def _random_velocities(self, count: int) -> Array:
        return self.options.max_velocity * self.widths * self.task.rng.uniform(-1, 1, (count, self.task.n))

    def _first_weights(self, rule: WeightRule | None, count: int) -> Array:
        inertia = self.options.inertia
        if rule == "random":
            least = inertia.minimum if inertia.initial is None else inertia.initial
            return self.task.rng.uniform(least, inertia.maximum, count)
        return np.full(
            count, inertia.maximum if rule == "maximum" or inertia.initial is None else inertia.initial
        )

    def _decreased(self, weights: Array, swarm_size: int) -> Array:
        inertia = self.options.inertia
        if inertia.decrease == "interest":
            weights = weights * (1 - inertia.rate)
        elif inertia.decrease == "linear":
            horizon = self.options.stop.max_iterations or math.ceil(self.task.max_evals / swarm_size)
            weights = weights - (inertia.maximum - inertia.minimum) / horizon
        return np.maximum(weights, inertia.minimum)
