"""What the engine costs, as ratios to peers measured in the same run.

The two sides take turns, for the same number of evaluations, and the turn with the median ratio counts.
"""

import gc
import random
import tempfile
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from scipy.optimize import differential_evolution

import asktell

N = 10
BOUNDS = [(-5.0, 5.0)] * N
PROBLEM = asktell.Problem(BOUNDS)


@dataclass(frozen=True)
class RandomSearch(asktell.Solver):
    """What Optuna's random sampler does: a step, and a fresh point, for each of `workers` trials."""

    def step(self, state, task):
        yield from asktell.observe_all(task.lower + task.scale * task.rng.random((task.workers, task.n)))


def sphere(x):
    return float(x.dot(x))


def seconds(work, clock=time.process_time):
    gc.collect()
    began = clock()
    work()
    return clock() - began


def side_by_side(turns, ours, theirs):
    """The turn with the median ratio."""
    pairs = sorted(((ours(), theirs()) for _ in range(turns)), key=lambda pair: pair[0] / pair[1])
    return pairs[turns // 2]


def one_by_one(method, evaluations, path=None):
    with asktell.Study(PROBLEM, method, max_evals=evaluations, seed=1, path=path) as study:

        def loop():
            while not study.done:
                for trial in study.ask():
                    study.tell(trial.id, sphere(trial.x))

        return seconds(loop, time.perf_counter if path else time.process_time) / study.nfev


def with_optuna(evaluations, path=None):
    storage = path and JournalStorage(JournalFileBackend(str(path)))
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(seed=1))
    space = {name: optuna.distributions.FloatDistribution(-5, 5) for name in PROBLEM.names}

    def loop():
        for _ in range(evaluations):
            trial = study.ask(space)
            study.tell(trial, sum(value * value for value in trial.params.values()))

    return seconds(loop, time.perf_counter if path else time.process_time) / evaluations


def swarm_in_batches(evaluations):
    study = asktell.Study(PROBLEM, "pso", max_evals=evaluations, seed=1)

    def loop():
        while not study.done:
            study.tell_many([(trial.id, sphere(trial.x)) for trial in study.ask(1000)])

    return seconds(loop) / study.nfev


def with_differential_evolution(evaluations):
    generations, found = evaluations // (15 * N), []
    options = {"maxiter": generations, "tol": 0, "polish": False, "seed": 1}
    return seconds(lambda: found.append(differential_evolution(sphere, BOUNDS, **options))) / found[0].nfev


def saved_study(evaluations, path):
    study = asktell.Study(PROBLEM, RandomSearch(), max_evals=evaluations, seed=1)
    while not study.done:
        for trial in study.ask():
            study.tell(trial.id, sphere(trial.x))
    path.write_bytes(study.to_bytes())
    repeats = 100_000 // evaluations
    return lambda: sum(seconds(lambda: asktell.Study.open(path).close()) for _ in range(repeats)) / repeats


def tell_with_pending(pending, method, **options):
    """The time of one tell, over shuffled tells of a tenth of the pending trials."""
    total, told = 0.0, 0
    while told < 1000:
        study = asktell.Study(PROBLEM, method, max_evals=10**6, seed=1, workers=pending, **options)
        trials = study.ask(pending)
        assert len(trials) == pending
        results = [(trial.id, sphere(trial.x)) for trial in random.Random(told).sample(trials, pending // 10)]
        began = time.process_time()
        for id, value in results:
            study.tell(id, value)
        total, told = total + time.process_time() - began, told + len(results)
    return total / told


def report(what, ours, theirs, limit):
    verdict = "holds" if ours / theirs <= limit else "MISSED"
    times = f"{ours * 1e6:10.1f} µs against {theirs * 1e6:9.1f} µs"
    print(f"{what:58}{times}, ratio {ours / theirs:7.3f} (at most {limit:.3f}: {verdict})", flush=True)


def per_method(name, method, fresh):
    memory = side_by_side(5, lambda: one_by_one(method, 3000), lambda: with_optuna(3000))
    report(f"ask and tell in memory, {name} / Optuna", *memory, 1 / 20)
    disk = side_by_side(3, lambda: one_by_one(method, 200, fresh()), lambda: with_optuna(200, fresh()))
    report(f"ask and tell on disk, {name} / Optuna's journal", *disk, 1 / 5)
    one_by_one(method, 3000, path := fresh())
    print(f"bytes per evaluation, {name}: {path.stat().st_size / 3000:.0f} (at most 400)")


def per_pending(name, method, **options):
    sides = [lambda size=size: tell_with_pending(size, method, **options) for size in (10_000, 100)]
    report(f"a tell with 10,000 / 100 pending, {name}", *side_by_side(5, *sides), 2)


def main():
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        fresh = (Path(folder, str(number)) for number in count()).__next__
        per_method("random search", RandomSearch(), fresh)
        opening = side_by_side(5, saved_study(100_000, fresh()), saved_study(10_000, fresh()))
        report("opening 100,000 / 10,000 evaluations", *opening, 12)
        per_pending("random search", RandomSearch())
        per_method("swarm", "pso", fresh)
        per_pending("asynchronous swarm", "pso", asynchronous=True)
    batches = side_by_side(9, lambda: swarm_in_batches(20_000), lambda: with_differential_evolution(20_000))
    report("the swarm in batches / differential evolution", *batches, 1 / 3)


if __name__ == "__main__":
    main()
