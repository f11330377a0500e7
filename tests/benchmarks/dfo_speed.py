"""DFO's time per evaluation beside SciPy's COBYQA, its growth with n, and a hard problem in 100 variables."""

import time

import numpy as np
from scipy.optimize import minimize

from asktell import Problem, Study
from tests.problems import run


def rosen(x):
    valley, slope = x[1:] - x[:-1] ** 2, 1 - x[:-1]
    return float(100 * valley.dot(valley) + slope.dot(slope))


def per_evaluation(solve, n):
    """Seconds per evaluation, not counting the first model's 2n+1 points, which cost nothing to choose."""
    began = time.process_time()
    evaluations = solve(np.resize([-1.2, 1.0], n), 2 * n + 1 + max(200, 2 * n))
    return (time.process_time() - began) / (evaluations - 2 * n - 1)


def ours(x0, budget):
    study = Study(Problem(None, x0), "dfo", seed=1, max_evals=budget)
    while not study.done:
        for trial in study.ask():
            study.tell(trial.id, rosen(trial.x))
    return study.nfev


def cobyqa(x0, budget):
    return minimize(rosen, x0, method="COBYQA", options={"maxfev": budget}).nfev


def large_quadratic(n=100, active=30):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian = turn * np.logspace(0, 4, n) @ turn.T
    best, pull = np.r_[np.ones(active), rng.uniform(-0.8, 0.8, n - active)], rng.uniform(1, 100, active)

    def fun(x):
        return 0.5 * (x - best) @ hessian @ (x - best) + pull @ (1 - x[:active])

    result = run(Study(Problem([(-1, 1)] * n), "dfo", seed=1, max_evals=30_000, target=1e-6), fun).result()
    print(
        f"n = {n}, condition 1e4: from {fun(np.zeros(n)):.0f} to {result.fun:.1e} in {result.nfev} "
        f"evaluations, on {(result.x[:active] == 1).sum()} of {active} active bounds"
    )


def main():
    ours(np.ones(2), 20)  # so that no import is timed
    for n in (5, 20, 100):
        turns = [(per_evaluation(ours, n), per_evaluation(cobyqa, n)) for _ in range(max(3, 100 // n))]
        mine, theirs = np.median(turns, axis=0)
        print(f"n = {n}: {mine * 1e3:.3f} ms against COBYQA's {theirs * 1e3:.2f} ms, 1/{theirs / mine:.1f}")
    sizes = [25, 50, 100, 200]
    times = [per_evaluation(ours, n) for n in sizes]
    power = np.polyfit(np.log(sizes), np.log(times), 1)[0]
    print(f"n = {sizes}: {np.round(np.multiply(times, 1e3), 2).tolist()} ms, growing as n^{power:.2f}")
    large_quadratic()


if __name__ == "__main__":
    main()
