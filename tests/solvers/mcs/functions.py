"""The test functions of NAG's manuals and of Huyer and Neumaier's paper."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

SQUARE = [(-3, 3)] * 2


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def peaks(point):
    x, y = point
    return (
        3 * (1 - x) ** 2 * np.exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * np.exp(-(x**2) - y**2)
        - np.exp(-((x + 1) ** 2) - y**2) / 3
    )


def camel(point):
    x, y = point
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def branin(point):
    x, y = point
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def goldstein_price(point):
    x, y = point
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    return first * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))


def shubert(point):
    j = np.arange(1, 6)
    return np.prod(np.cos(np.outer(point, j + 1) + j) @ j)


WELLS = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T
WELL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def shekel(wells, point):
    return -np.sum(1 / (((point - WELLS[:wells]) ** 2).sum(axis=1) + WELL_WIDTHS[:wells]))


HARTMAN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381.5, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def hartman(point):
    weights, centres = map(np.array, HARTMAN[len(point)])
    return -np.exp(-(weights * (point - centres / 1e4) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


class Classic(NamedTuple):
    fun: Callable
    bounds: list
    minimum: float
    minimisers: list
    published: tuple[int, int]
    """The paper's evaluations on the standard box, and their mean over shifted boxes."""

    def shifted(self, rng):
        """The box, moved by up to a quarter of its width so that it still holds a global minimiser."""
        bounds, minimisers = np.array(self.bounds, dtype=float), np.array(self.minimisers)
        while True:
            box = bounds + rng.uniform(-0.25, 0.25, (len(bounds), 1)) * np.diff(bounds)
            if ((box[:, 0] <= minimisers) & (minimisers <= box[:, 1])).all(axis=1).any():
                return box


CAMEL_MINIMISERS = [[0.08984, -0.71266], [-0.08984, 0.71266]]
BRANIN_MINIMISERS = [[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]]
HARTMAN_6_MINIMISER = [0.20169, 0.15001, 0.47687, 0.27533, 0.31165, 0.6573]

CLASSICS = {
    "Shekel 5": Classic(partial(shekel, 5), [(0, 10)] * 4, -10.1532, [[4] * 4], (83, 582)),
    "Shekel 7": Classic(partial(shekel, 7), [(0, 10)] * 4, -10.40294, [[4] * 4], (129, 633)),
    "Shekel 10": Classic(partial(shekel, 10), [(0, 10)] * 4, -10.53641, [[4] * 4], (103, 595)),
    "Hartman 3": Classic(hartman, [(0, 1)] * 3, -3.862782, [[0.11461, 0.55565, 0.85255]], (79, 131)),
    "Hartman 6": Classic(hartman, [(0, 1)] * 6, -3.322368, [HARTMAN_6_MINIMISER], (111, 113)),
    "Goldstein-Price": Classic(goldstein_price, [(-2, 2)] * 2, 3.0, [[0, -1]], (81, 94)),
    "Branin": Classic(branin, [(-5, 10), (0, 15)], 0.3978874, BRANIN_MINIMISERS, (41, 51)),
    "Camel": Classic(camel, [(-3, 3), (-2, 2)], -1.0316285, CAMEL_MINIMISERS, (42, 37)),
    "Shubert": Classic(shubert, [(-10, 10)] * 2, -186.7309, [[-1.42513, -0.80032]], (69, 566)),
}

CUSTOM_LIST = [[-3, -1, 3], [-3, 0, 3]]
MANUAL_RUNS = {  # the function, its bounds, the options, the minimum and the manual's evaluations
    "camel": (camel, [(-3, 3), (-2, 2)], {}, -1.031628, 158),
    "peaks": (peaks, SQUARE, {}, -6.551133, 196),
    "peaks, custom list": (peaks, SQUARE, {"init_list": CUSTOM_LIST, "static_limit": 6}, -6.551133, 169),
}
