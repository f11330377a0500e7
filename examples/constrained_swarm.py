"""Find the best feasible point of a rugged function: a swarm explores, and SQP polishes its finds."""

import numpy as np

import asktell
from asktell.adapters import minimize


def simulate(x):
    """Schwefel's function, and three further outputs that must stay within limits."""
    a, b = x
    value = np.sum(x * np.sin(np.sqrt(np.abs(x))))
    return value, [3 * a - 2 * b, a**2 - b**2 + 3 * a * b, np.cos((a / 200) ** 2 + b / 100)]


if __name__ == "__main__":
    result = minimize(
        simulate,
        bounds={"a": (-500, 500), "b": (-500, 500)},
        constraints={"line": (None, 10), "saddle": (-1, 5e5), "wave": (-0.9, 0.9)},
        method=asktell.PSO(local="sqp"),
        max_evals=2000,
        seed=1,
    )
    print(f"best: {result.fun:.3f} at {result.x.round(2)}, feasible: {result.feasible}")
    for minimum in result.minima[1:4]:
        print(f"also: {minimum.value:.3f} at {minimum.x.round(2)}")
