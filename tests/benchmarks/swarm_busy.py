"""How busy the swarm keeps 16 workers whose times are log-normal with σ = 1, on a simulated clock."""

import heapq
import time

import numpy as np

from asktell import PSO, Problem, Study
from tests.problems import valley

WORKERS = 16
PROBLEM = Problem([(-2, 3)] * 10)


def busy_share(method, asynchronous, max_evals=10_000, seed=1):
    """The time spent on evaluations, as a share of all the workers' time up to the last result."""
    study = Study(PROBLEM, method, max_evals=max_evals, seed=seed, workers=WORKERS, asynchronous=asynchronous)
    rng, running, now, work = np.random.default_rng(seed), [], 0.0, 0.0
    while not study.done:
        for trial in study.ask(WORKERS - len(running)):
            duration = rng.lognormal(sigma=1)
            work += duration
            heapq.heappush(running, (now + duration, trial.id, valley(trial.x)))
        if running:
            now, id, value = heapq.heappop(running)
            study.tell(id, value)
    return work / (WORKERS * now)


def seconds_per_result(pending, count=20_000):
    """The time for a tell and the next ask, with this many trials out."""
    study = Study(PROBLEM, "pso", max_evals=10**6, seed=1, workers=pending, asynchronous=True)
    trials = study.ask(pending)
    began = time.process_time()
    for index in range(count):
        study.tell(trials[index].id, float(trials[index].x[0] ** 2))
        trials += study.ask()
    return (time.process_time() - began) / count


def main():
    for label, method, asynchronous in (
        ("in rounds", PSO(), False),
        ("asynchronous", PSO(), True),
        ("asynchronous with sqp", PSO(local="sqp"), True),
    ):
        print(f"{label}: workers {busy_share(method, asynchronous):.1%} busy")
    few, many = seconds_per_result(100), seconds_per_result(10_000)
    print(f"a tell and an ask with 10,000 pending take {many / few:.2f} times as long as with 100")


if __name__ == "__main__":
    main()
