"""The saved state of 1,000 particles in 200 variables, as the iterations go by."""

import time
from dataclasses import dataclass

import numpy as np

from asktell import PSO, Problem, Study
from asktell.storage.codec import encode_state


@dataclass(frozen=True, kw_only=True)
class WeighedSwarm(PSO):
    State = PSO.State

    def stats(self, state, task):
        return {"bytes": len(encode_state(state, self.State))}


def state_sizes(particles, n, iterations):
    """The size in bytes after each of these numbers of iterations."""
    method = WeighedSwarm(particles=particles, subswarm={"particles": 0})
    study = Study(Problem([(-5, 4)] * n), method, max_evals=particles * (max(iterations) + 1), seed=1)
    for iteration in range(1, max(iterations) + 1):
        trials = study.ask(particles)
        x = np.array([trial.x for trial in trials])
        values = np.sum(x**2 - 10 * np.cos(2 * np.pi * x), axis=1)
        study.tell_many(zip([trial.id for trial in trials], values.tolist(), strict=True))
        if iteration in iterations:
            yield study.result().stats["bytes"]


def main():
    began, iterations = time.process_time(), (1, 10, 100)
    for count, size in zip(iterations, state_sizes(1000, 200, iterations), strict=True):
        print(f"after {count:3} iterations: {size:,} bytes of state, {time.process_time() - began:.1f} s")


if __name__ == "__main__":
    main()
