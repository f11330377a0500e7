"""How often the swarm solves the constrained Schwefel problem of NAG's manual in 4,222 evaluations."""

import math

from asktell import PSO, Problem, Study

PROBLEM = Problem([(-500, 500)] * 2, constraints=[(-1e6, 10), (-1, 5e5), (-0.9, 0.9)])
OPTIMUM = -731.707


def schwefel(x):
    a, b = x.tolist()
    value = a * math.sin(math.sqrt(abs(a))) + b * math.sin(math.sqrt(abs(b)))
    return value, [3 * a - 2 * b, a * a - b * b + 3 * a * b, math.cos((a / 200) ** 2 + b / 100)]


def solved(method, seed):
    """Whether it finds a feasible point within 0.1% of the optimum."""
    study = Study(PROBLEM, method, max_evals=4222, seed=seed, target=0.999 * OPTIMUM)
    while not study.done:
        study.tell_many([(trial.id, schwefel(trial.x)) for trial in study.ask(100)])
    return study.result().status == "target"


def main():
    for label, method in (("pso", PSO()), ("pso with sqp", PSO(local="sqp"))):
        print(f"{label}: solved in {sum(solved(method, seed) for seed in range(100))} of 100 seeds")


if __name__ == "__main__":
    main()
