"""How each solver is run on a case. Every one gets a function that returns the value and the constraints."""

from functools import partial

import numpy as np
from scipy import optimize

import asktell


def ours(method, workers, case, simulate, next_round):
    problem = asktell.Problem(case.bounds, case.x0, case.limits)
    study = asktell.Study(problem, method, max_evals=case.budget, seed=case.seed, workers=workers)
    while not study.done:
        next_round()
        study.tell_many([(trial.id, simulate(trial.x)) for trial in study.ask(workers)])


def scipy_arguments(case, simulate):
    arguments = {"bounds": optimize.Bounds(*case.bounds.T)}
    if len(case.limits):
        arguments["constraints"] = [optimize.NonlinearConstraint(lambda x: simulate(x)[1], *case.limits.T)]
    return arguments


def scipy_local(method, options, case, simulate):
    """From the case's start. Without one, from the centre and then from random points."""
    rng = np.random.default_rng(case.seed)
    x = case.bounds.mean(1) if case.x0 is None else case.x0
    for _ in range(case.budget if case.x0 is None else 1):
        optimize.minimize(
            lambda x: simulate(x)[0], x, method=method, options=options, **scipy_arguments(case, simulate)
        )
        x = rng.uniform(*case.bounds.T) if case.x0 is None else x


def direct(case, simulate):
    limits = {"maxfun": case.budget, "maxiter": case.budget, "vol_tol": 0, "len_tol": 0}
    optimize.direct(lambda x: simulate(x)[0], **scipy_arguments(case, simulate), **limits)


def evolution(case, simulate):
    settings = {"popsize": 5, "tol": 0, "seed": case.seed}
    optimize.differential_evolution(lambda x: simulate(x)[0], **scipy_arguments(case, simulate), **settings)


def bobyqa(case, simulate):
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, len(case.x0))
    solver.set_min_objective(lambda x, gradient: float(simulate(x)[0]))
    solver.set_lower_bounds(case.bounds[:, 0].copy())
    solver.set_upper_bounds(case.bounds[:, 1].copy())
    solver.set_maxeval(case.budget)
    solver.optimize(case.x0)


def lq_cma(case, simulate):
    import cma

    rng, (low, high) = np.random.default_rng(case.seed), case.bounds.T
    settings = {
        "bounds": [0, 1],
        "seed": case.seed,
        "tolfun": 1e-12,
        "tolx": 1e-13,
        "verbose": -9,
        "verb_log": 0,
    }
    start = partial(rng.uniform, 0.1, 0.9, len(low))
    cma.fmin_lq_surr2(lambda u: simulate(low + (high - low) * u)[0], start, 0.2, settings, restarts=9)


SLSQP = partial(scipy_local, "SLSQP", {"ftol": 1e-12, "maxiter": 1000})
PEERS = {
    "local": {
        "NLopt BOBYQA": bobyqa,
        "SciPy COBYQA": partial(scipy_local, "COBYQA", {"final_tr_radius": 1e-10, "maxfev": 10**6}),
        "SciPy L-BFGS-B": partial(scipy_local, "L-BFGS-B", {"ftol": 0, "gtol": 1e-12}),
    },
    "global": {"pycma lq-CMA-ES": lq_cma, "SciPy SLSQP": SLSQP, "SciPy DIRECT": direct},
    "constrained": {"SciPy SLSQP": SLSQP, "SciPy DE": evolution},
}
METHODS = {
    "local": {name: name for name in ("auto", "dfo", "quasi-newton")},
    "global": {name: name for name in ("auto", "cma", "mcs", "pso")},
    "constrained": {"auto": "auto", "sqp": "sqp", "pso": "pso", "pso + sqp": asktell.PSO(local="sqp")},
}
WITH_WORKERS = {"local": ["dfo"], "global": ["auto", "mcs"], "constrained": []}
