"""How MCS's time, memory and file size per evaluation grow from 5,000 to 50,000 evaluations."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from asktell import MCS, Problem, Study
from tests.problems import run

BUDGETS = 5_000, 50_000


def rastrigin(x):
    return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(solver, budget):
    """CPU microseconds, peak bytes of memory and bytes of file, per evaluation of a full budget."""
    problem = Problem([(-4.1, 6.4)] * 6)
    run(Study(problem, solver, max_evals=200), rastrigin)  # loads all that is loaded on first use
    with tempfile.TemporaryDirectory() as folder:
        path, seconds, memory = Path(folder, "run.asktell"), time.process_time(), peak_memory()
        with Study(problem, solver, max_evals=budget, target=-1, path=path) as study:
            assert run(study, rastrigin).nfev == budget
        spent = 1e6 * (time.process_time() - seconds), peak_memory() - memory, path.stat().st_size
    return np.array(spent) / budget


def costs(solver, budget):
    """In a new process, whose peak memory is that of this run alone."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(measure, solver, budget).result()


def main():
    for name, solver in {"defaults": MCS(), "no local search": MCS(local_search=False)}.items():
        small, large = (costs(solver, budget) for budget in BUDGETS)
        print(f"{name:24}{BUDGETS[0]:10}{BUDGETS[1]:10}{'ratio':>8}")
        for label, a, b in zip(("time (µs)", "memory (bytes)", "file (bytes)"), small, large, strict=True):
            print(f"  {label:22}{a:10.0f}{b:10.0f}{b / a:8.2f}", flush=True)


if __name__ == "__main__":
    main()
