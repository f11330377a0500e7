"""What each adapter adds to a bare ask-tell loop, in microseconds of CPU time per evaluation."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import asktell
from asktell.adapters import minimize, minimize_async, minimize_batch

BATCH, EVALUATIONS, REPEATS = 100, 10_000, 9


class Sampler(asktell.Solver):
    def step(self, state, task):
        yield from asktell.observe_all(task.rng.uniform(task.lower, task.upper, (BATCH, task.n)))


def bare(study):
    while trials := study.ask(1):
        study.tell(trials[0].id, trials[0].x[0])


def bare_batches(study):
    while trials := study.ask(BATCH):
        study.tell_many([(trial.id, 1.0) for trial in trials])


async def first(x):
    return x[0]


def threaded(study):
    with ThreadPoolExecutor(4) as executor:
        minimize(lambda x: x[0], study, executor=executor, progress=False)


LOOPS = {
    "bare loop": (bare, None),
    "minimize": (lambda study: minimize(lambda x: x[0], study, progress=False), "bare loop"),
    "minimize, 4 threads": (threaded, "bare loop"),
    "minimize_async, 4 tasks": (
        lambda study: asyncio.run(minimize_async(first, study, workers=4, progress=False)),
        "bare loop",
    ),
    "bare batches": (bare_batches, None),
    "minimize_batch": (
        lambda study: minimize_batch(lambda x: x[:, 0], study, progress=False),
        "bare batches",
    ),
}


def cost(loop):
    study = asktell.Study(asktell.Problem([(0, 1)] * 10), Sampler(), max_evals=EVALUATIONS, seed=1)
    began = time.process_time()
    loop(study)
    return 1e6 * (time.process_time() - began) / study.nfev


def main():
    least = np.min([[cost(loop) for loop, _ in LOOPS.values()] for _ in range(REPEATS)], axis=0)
    costs = dict(zip(LOOPS, least, strict=True))
    for name, (_, base) in LOOPS.items():
        extra = f"  {costs[name] - costs[base]:+7.2f}, {costs[name] / costs[base]:.2f} times" if base else ""
        print(f"{name:<26}{costs[name]:8.2f}{extra}")


if __name__ == "__main__":
    main()
