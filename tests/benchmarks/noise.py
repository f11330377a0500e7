"""DFO's noisy mode against its plain mode, by the true value at the point that each returns."""

import numpy as np

from asktell import Problem, Study
from tests.least_squares import STARTS
from tests.problems import run

SEEDS = 10


def true_value(fun, seed, kind, noisy):
    x0, rng = np.array(STARTS[fun], float), np.random.default_rng(seed)

    def measured(x):
        value = fun(x)
        return value + 0.01 * rng.normal() * (value if kind == "relative" else min(fun(x0), 1))

    study = Study(Problem(None, x0, noisy=noisy), "dfo", seed=seed, max_evals=100 * (len(x0) + 1))
    return fun(run(study, measured).result().x)


def main():
    for kind in ("relative", "absolute"):
        runs = [(fun, seed, kind) for fun in STARTS for seed in range(SEEDS)]
        wins = sum(true_value(*each, noisy=True) < true_value(*each, noisy=False) for each in runs)
        print(f"1% {kind} noise: the noisy mode ends lower in {wins} of {len(runs)} runs")


if __name__ == "__main__":
    main()
