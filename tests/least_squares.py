"""Ten problems of Moré, Garbow and Hillstrom (1981), each as its objective and standard start."""

import numpy as np

BARD = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
ENZYME_RATES = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
ENZYME_DOSES = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])


def squares(*residuals):
    with np.errstate(over="ignore"):
        return float(np.sum(np.hstack(residuals) ** 2))


def rosenbrock(x):
    return squares(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


def beale(x):
    return squares([1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4)))


def bard(x):
    u = np.arange(1, 16)
    return squares(BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2]))


def box(x):
    t = np.arange(1, 11) / 10
    return squares(np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t)))


def powell(x):
    return (x[0] + 10 * x[1]) ** 2 + 5 * (x[2] - x[3]) ** 2 + (x[1] - 2 * x[2]) ** 4 + 10 * (x[0] - x[3]) ** 4


def wood(x):
    valleys = 100 * (x[1] - x[0] ** 2) ** 2 + 90 * (x[3] - x[2] ** 2) ** 2 + squares(1 - x[::2])
    return valleys + 10 * (x[1] + x[3] - 2) ** 2 + 0.1 * (x[1] - x[3]) ** 2


def kowalik(x):
    u = ENZYME_DOSES
    return squares(ENZYME_RATES - x[0] * u * (u + x[1]) / (u * u + u * x[2] + x[3]))


def trigonometric(x):
    return squares(len(x) - np.cos(x).sum() + np.arange(1, len(x) + 1) * (1 - np.cos(x)) - np.sin(x))


def variable_dimension(x):
    total = np.arange(1, len(x) + 1) @ (x - 1)
    return squares(x - 1, total, total**2)


def almost_linear(x):
    return squares(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


STARTS = {
    rosenbrock: [-1.2, 1],
    beale: [1, 1],
    bard: [1, 1, 1],
    box: [0, 10, 20],
    powell: [3, -1, 0, 1],
    wood: [-3, -1, -3, -1],
    kowalik: [0.25, 0.39, 0.415, 0.39],
    trigonometric: [1 / 7] * 7,
    variable_dimension: 1 - np.arange(1, 9) / 8,
    almost_linear: [0.5] * 6,
}
