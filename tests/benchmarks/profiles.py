"""The share of targets that each solver reaches within a budget, and the rounds that 8 workers save.

    python -m tests.benchmarks.profiles [local] [global] [constrained]

It redraws the data profiles in docs/images.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.contestants import METHODS, PEERS, WITH_WORKERS, ours
from tests.benchmarks.suites import SUITES

IMAGES = Path(__file__).parents[2] / "docs" / "images"
TOLERANCE = 1e-4  # the violation that CEC 2006 allows an equality
WORKERS = 8


class Finished(Exception):
    pass


class Trace:
    """The value of each evaluation of a case, infinite unless feasible, and the round that it was in."""

    def __init__(self, case):
        self.case, self.values, self.rounds, self.round, self.cache = case, [], [], 0, {}
        self.goal = -np.inf if case.minimum is None else case.minimum + case.gaps.min()
        self.reached = False

    def next_round(self):
        self.round += 1

    def simulate(self, x):
        case, x = self.case, np.array(x, float)
        if len(case.limits) and x.tobytes() in self.cache:  # SciPy asks for value and constraints apart
            return self.cache[x.tobytes()]
        if len(self.values) == case.budget or self.reached:
            raise Finished
        value, constraints = self.cache[x.tobytes()] = case.simulate(x)
        counts = within(x, case.bounds, 1e-12) and within(constraints, case.limits, TOLERANCE)
        self.values.append(value if counts and np.isfinite(value) else np.inf)
        self.rounds.append(self.round or len(self.values))
        self.reached = self.values[-1] <= self.goal
        return value, constraints

    def rounds_to(self, targets):
        firsts = np.searchsorted(-np.minimum.accumulate(self.values), -targets)
        return np.append(self.rounds, np.inf)[firsts]


def within(values, limits, slack):
    return bool(np.all((limits[:, 0] - slack <= values) & (values <= limits[:, 1] + slack)))


def run_case(suite, make):
    """For each solver, the round in which it reached each target; and the budget."""
    warnings.simplefilter("ignore")
    case, traces = make(), {}
    entries = [(name, 1) for name in METHODS[suite]] + [(name, WORKERS) for name in WITH_WORKERS[suite]]
    for name, workers in entries:
        trace = traces[name, workers] = Trace(case)
        with suppress(Finished):
            ours(METHODS[suite][name], workers, case, trace.simulate, trace.next_round)
    for name, peer in PEERS[suite].items():
        trace = traces[name, 1] = Trace(case)
        with suppress(Exception):  # a peer that gives up keeps what it has reached
            peer(case, trace.simulate)
    targets = case.targets(min(min(trace.values) for trace in traces.values()))
    return {key: trace.rounds_to(targets) for key, trace in traces.items()}, case.budget


def draw(suite, shares):
    from matplotlib.figure import Figure

    figure, budgets = Figure(figsize=(6.4, 3.8), layout="constrained"), np.geomspace(0.01, 1, 200)
    axes = figure.subplots()
    for name, spent in shares.items():
        style = {
            "linestyle": "--" if name in PEERS[suite] else "-",
            "linewidth": 2.4 if name == "auto" else 1.3,
        }
        axes.semilogx(budgets, [np.mean(spent <= budget) for budget in budgets], label=name, **style)
    axes.set(xlabel="share of the budget", ylabel="share of the targets reached", xlim=(0.01, 1), ylim=(0, 1))
    axes.set_title(f"The {suite} suite")
    figure.legend(loc="outside right upper", frameon=False)
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / f"{suite}.png", dpi=110)


def report(suite):
    with ProcessPoolExecutor() as pool:
        cases = list(pool.map(partial(run_case, suite), SUITES[suite]))
    rounds = {key: np.array([reached[key] for reached, _ in cases]) for key in cases[0][0]}
    budgets = np.array([[budget] for _, budget in cases])
    shares = {name: found / budgets for (name, workers), found in rounds.items() if workers == 1}
    for name, spent in shares.items():
        solved = [np.mean(spent <= 2.0**-halvings) for halvings in range(5)]
        print(f"{suite:12} {name:16} solved {solved[0]:.3f}  early {np.mean(solved):.3f}", flush=True)
    for name in WITH_WORKERS[suite]:
        alone, together = rounds[name, 1], rounds[name, WORKERS]
        shared = np.isfinite(alone + together) & (alone > WORKERS)
        saving = np.exp(np.log(alone[shared] / together[shared]).mean())
        outcome = f"{saving:.2f} times fewer rounds, solved {np.isfinite(together).mean():.3f}"
        print(f"{suite:12} {name:16} with {WORKERS} workers: {outcome}", flush=True)
    draw(suite, shares)


def main(suites=SUITES):
    for suite in suites:
        report(suite)


if __name__ == "__main__":
    main(sys.argv[1:] or SUITES)
