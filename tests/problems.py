"""Small problems, and a plain loop that drives a study over one."""

import math
import zlib

import numpy as np

from asktell import Problem


def bowl(x):
    """A tilted quadratic, with the minimum 0 at (0.3, ..., 0.3)."""
    d = np.asarray(x) - 0.3
    return float(d @ d + 0.5 * d.sum() ** 2)


def valley(x):
    """Rosenbrock's function, with ripples that give it several minima."""
    return float(np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2) + np.sum(np.sin(3 * x) ** 2))


def rough(x):
    """A noise in [0, 1) that depends on the point alone."""
    return zlib.crc32(x.tobytes()) / 2**32


def patchy(x):
    """The valley, failing at one point in eight."""
    return math.nan if rough(x) < 0.125 else valley(x)


def in_disc(fun):
    """`fun`, with a constraint value for the limits in DISC."""
    return lambda x: (fun(x), [float(x[0] ** 2 + x[1] ** 2)])


DISC = [(None, 1.0)]


def box(n=2, **options):
    return Problem([(-2.0, 3.0)] * n, **{"x0": np.linspace(-1.2, 1.1, n), **options})


def tell(study, trials, fun):
    for trial in trials:
        study.tell_many([(trial.id, fun(trial.x))])


def run(study, fun, batch=1, until=math.inf):
    """Finish the study, or stop once `until` trials are told."""
    while not study.done and study.nfev < until:
        trials = study.pending or study.ask(batch)
        assert trials or study.done, "the study is not done, yet it offers nothing and waits for nothing"
        tell(study, trials, fun)
    return study


def record(study):
    """The ids, points and values, for comparing two studies bit for bit."""
    history = study.history
    return list(
        zip(history.ids.tolist(), history.x.tolist(), map(repr, history.values.tolist()), strict=True)
    )
