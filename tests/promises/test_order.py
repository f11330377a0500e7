"""Promises 4, 5 and 12: any order, repeatable points, and the caller's own arrays."""

import gc
import logging
import pickle
import random

import numpy as np
import pytest

from asktell import Problem, Study, UsageError
from tests.problems import box, record, run, tell, valley
from tests.promises.methods import awkward


def run_shuffled(study, fun, seed):
    order = random.Random(seed)
    while not study.done:
        study.ask(order.randint(1, 9))
        pending = study.pending
        assert pending or study.done
        tell(study, order.sample(pending, order.randint(bool(pending), len(pending))), fun)
    return study


@pytest.mark.parametrize("workers", [1, 5])
def test_points_do_not_depend_on_the_order_of_results(method, workers):
    problem, fun = awkward(method)

    def study():
        return Study(problem, method, max_evals=120, seed=0, workers=workers)

    expected = record(run(study(), fun))
    assert record(run(study(), fun, batch=1000)) == expected
    assert record(run_shuffled(study(), fun, seed=workers)) == expected


def test_looking_at_a_study_does_not_change_its_points(method):
    watched = Study(box(), method, max_evals=70, seed=0)
    while not watched.done:
        assert run(watched, valley, until=watched.nfev + 1).result().status != "solver_error"
    assert not any("could not report" in text for text in watched.result().warnings)
    assert record(watched) == record(run(Study(box(), method, max_evals=70, seed=0), valley))


def test_a_repeated_tell_is_harmless_and_a_bad_one_changes_nothing(method):
    study = run(Study(box(), method, max_evals=20, seed=1), valley, until=4)
    first, (trial,) = study.history[0], study.ask()
    before = study.to_bytes()
    study.tell(first.id, first.value)
    for id, value, cause in [
        (first.id, first.value + 1, "conflicts"),
        (10**6, 1.0, "unknown trial id"),
        (trial.id, [1.0, 2.0], "one number"),
        (trial.id, "1.0", "numeric"),
    ]:
        with pytest.raises(UsageError, match=cause):
            study.tell(id, value)
    with pytest.raises(UsageError, match="no constraints"):
        study.tell(trial.id, 1.0, constraints=[1.0])
    assert study.to_bytes() == before
    assert record(run(study, valley)) == record(run(Study(box(), method, max_evals=20, seed=1), valley))


def test_global_random_and_logging_state_is_untouched(method, capsys):
    def global_state():
        root = logging.getLogger()
        numpy_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
        return numpy_state, random.getstate(), root.level, list(root.handlers), np.geterr(), gc.isenabled()

    before = global_state()
    study = run(Study(box(), method, max_evals=60), valley)
    assert global_state() == before
    assert capsys.readouterr() == ("", "")
    assert record(run(Study(box(), method, max_evals=60, seed=study.seed), valley)) == record(study)


def scribble(value):
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value[...] = 7
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            scribble(item)


def test_the_callers_arrays_are_the_callers(method):
    problem, fun = awkward(method)
    bounds, x0 = np.column_stack([problem.lower, problem.upper]), problem.x0.copy()
    limits = np.column_stack([problem.constraint_lower, problem.constraint_upper])
    study, buffer = Study(Problem(bounds, x0, limits), method, max_evals=60, seed=1), np.empty(len(limits))
    scribble([bounds, x0, limits])
    while not study.done:
        for trial in study.ask(2):
            value, buffer[:] = fun(trial.x) if len(limits) else (fun(trial.x), [])
            trial.x[:] = 7
            scribble([waiting.x for waiting in study.pending])
            study.tell(trial.id, value, buffer)
        result, history = study.result(), study.history
        scribble([buffer, result.x, result.constraints, result.stats, history.x, history.values])
    assert record(study) == record(run(Study(problem, method, max_evals=60, seed=1), fun))
