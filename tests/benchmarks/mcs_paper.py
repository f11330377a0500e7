"""MCS's evaluation counts beside those of NAG's manuals and of Huyer and Neumaier's Table II."""

import argparse

import numpy as np

from asktell import MCS, Problem, Study
from tests.problems import run
from tests.solvers.mcs.functions import CLASSICS, MANUAL_RUNS

BUDGET = 12_000  # as in the paper
BOXES = 25


def manual_runs():
    print(f"{'run':20}{'value':>10}{'minima':>8}{'evaluations':>13}{'manual':>8}  status")
    for name, (fun, bounds, options, _, published) in MANUAL_RUNS.items():
        found = run(Study(Problem(bounds), MCS(**options)), fun).result()
        print(f"{name:20}{found.fun:10.4f}{len(found.minima):8}{found.nfev:13}{published:8}  {found.status}")


def evaluations(classic, bounds):
    """Until the relative error is below 1e-4. A run that never gets there counts as the whole budget."""
    study = Study(Problem(bounds), MCS(target_error=1e-4), max_evals=BUDGET, target=classic.minimum)
    result = run(study, classic.fun).result()
    return result.nfev if result.status == "target" else BUDGET


def classics(seed):
    rng, rows = np.random.default_rng(seed), {}
    for name, classic in CLASSICS.items():
        shifted = [evaluations(classic, classic.shifted(rng)) for _ in range(BOXES)]
        standard, (paper, paper_shifted) = evaluations(classic, classic.bounds), classic.published
        rows[name] = [standard, paper, np.mean(shifted), paper_shifted, shifted.count(BUDGET)]
    rows["Sum"] = np.sum(list(rows.values()), axis=0)
    print(f"\n{'problem':16}{'standard':>10}{'paper':>10}{'shifted':>10}{'paper':>10}{'missed':>10}")
    for name, row in rows.items():
        print(f"{name:16}" + "".join(f"{figure:10.0f}" for figure in row))
    print(f"Shifted is the mean over {BOXES} boxes, in which a missed target counts as {BUDGET} evaluations.")


def main(seed=0):
    manual_runs()
    classics(seed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the shifted boxes")
    main(parser.parse_args().seed)
