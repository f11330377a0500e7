"""Ways to run MCS, or one of its procedures, in a test."""

from dataclasses import dataclass

from asktell import Exit, Problem, Solver, Study
from tests.problems import run


def solve(fun, problem, solver="mcs", workers=1, **limits):
    problem = problem if isinstance(problem, Problem) else Problem(problem)
    return run(Study(problem, solver, workers=workers, **{"seed": 1, **limits}), fun, batch=workers)


def perform(procedure, fun, problem, workers=1):
    """Run the generator `procedure(task)` in a study. Return its result and the history."""
    results = []

    @dataclass(frozen=True)
    class Procedure(Solver):
        def step(self, state, task):
            results.append((yield from procedure(task)))
            return Exit("done", "The procedure has returned.")

    study = solve(fun, problem, Procedure(), workers, max_evals=10_000)
    return results[0], study.history
