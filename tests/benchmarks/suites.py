"""Public test problems: CUTEst through S2MPJ, BBOB through COCO, and CEC 2006 through pygmo."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

CUTEST = """
    AIRCRFTB BEALE BRANIN BROWNBS BROYDN3DLS CLIFF CUBE DEGDIAG DEGTRID2 DENSCHNA DENSCHNC DEVGLA1 DEVGLA2B
    DIAGPQB DIAGPQT DIXMAANA1 DIXMAANC EG1 EGGCRATEB EIGENALS ELATVIDUB EXPFIT EXPLIN2 GROWTHLS HART6 HATFLDA
    HELIX HIMMELBB HIMMELBF HS1 HS3 HS4 HUMPS LOGHAIRY LSC2LS MARATOSB MEXHAT MGH10LS NONCVXU2 PENTDI PFIT1LS
    PFIT3LS POWELLBSLS POWER PRICE3B PSPDOC QINGB RAT42LS RAYBENDL ROSENBR S308 SIMBQP SISSER SNAIL SSI STREG
    STRTCHDV TORSION2 WAYSEA1B YFIT ZANGWIL2
"""


@dataclass
class Case:
    simulate: Callable  # returns the value and the constraint values
    bounds: np.ndarray  # a row per variable
    budget: int
    gaps: np.ndarray  # the targets, as distances above the minimum
    minimum: float | None = None  # None: the least value that any solver in the run reaches
    x0: np.ndarray | None = None
    limits: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    seed: int = 1

    def targets(self, least_seen):
        if self.minimum is not None:
            return self.minimum + self.gaps
        return least_seen + self.gaps * (self.simulate(self.x0)[0] - least_seen)  # Moré and Wild (2009)


def cutest(name):
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    loaded = s2mpj_load(name)
    bounds, gaps = np.column_stack([loaded.xl, loaded.xu]), 10.0 ** np.arange(-1, -8, -2)
    start = np.clip(loaded.x0, *bounds.T)
    return Case(lambda x: (loaded.fun(x), []), bounds, 100 * (len(start) + 1), gaps, x0=start)


def bbob(function, n, instance):
    import cocoex

    loaded = cocoex.BareProblem("bbob", function, n, instance)
    box, gaps = np.tile([-5.0, 5.0], (n, 1)), np.geomspace(1e2, 1e-8, 51)
    return Case(lambda x: (loaded(x), []), box, 200 * n, gaps, loaded.best_value(), seed=instance)


def cec2006(number, seed):
    import pygmo

    definition = pygmo.cec2006(number)
    loaded = pygmo.problem(definition)
    minimum = loaded.fitness(definition.best_known())[0]

    def simulate(x):
        value, *constraints = loaded.fitness(x)
        return value, constraints

    limits = np.array([(0, 0)] * loaded.get_nec() + [(-np.inf, 0)] * loaded.get_nic(), float)
    box, gaps = np.column_stack(loaded.get_bounds()), max(abs(minimum), 1) * np.geomspace(0.1, 1e-4, 4)
    return Case(simulate, box, 200 * len(box), gaps, minimum, limits=limits, seed=seed)


SUITES = {
    "local": [partial(cutest, name) for name in CUTEST.split()],
    "global": [
        partial(bbob, f, n, instance) for f in range(1, 25) for n in (2, 5, 10) for instance in (1, 2)
    ],
    "constrained": [partial(cec2006, k, seed) for k in [*range(1, 20), 21, 23, 24] for seed in (1, 2)],
}
