"""A vectorised objective gets a whole iteration of the swarm as one array."""

import numpy as np

from asktell.adapters import minimize_batch


def rastrigin(points):
    return np.sum(points**2 + 10 * (1 - np.cos(2 * np.pi * points)), axis=1)


result = minimize_batch(rastrigin, [(-4, 6)] * 2, method="pso", max_evals=5000, seed=1)
print(f"{result.fun:.6f} at {result.x.round(4)}")
