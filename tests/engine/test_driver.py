import numpy as np
import pytest

from asktell import Exit, Problem, SolverError, Study, evaluate, pause
from asktell.engine import driver
from tests.problems import bowl, box, record, run
from tests.toys import scripted

LINE = Problem([(0, 1000)])


@pytest.fixture
def little_patience(monkeypatch):
    monkeypatch.setattr(driver, "PATIENCE", 50)


def same_point(state, task):
    yield from evaluate([1])


def same_point_after_a_pause(state, task):
    yield from pause()
    yield from evaluate([1])


def same_point_within_a_step(state, task):
    while True:
        yield from evaluate([1])


@pytest.mark.parametrize("step", [same_point, same_point_after_a_pause, same_point_within_a_step])
@pytest.mark.parametrize("when", ["always", "never"])
def test_a_solver_that_finds_no_new_point_stalls_and_stays_so(step, when, snapshots, little_patience):
    snapshots(when)
    study = run(Study(LINE, scripted(step)), sum)
    reopened = Study.from_bytes(study.to_bytes())
    assert (study.nfev, study.result().status, study.result().success) == (1, "stalled", False)
    assert (reopened.result().status, reopened.steps) == ("stalled", study.steps)


def test_going_over_a_long_history_is_not_a_stall(little_patience):
    def step(state, task):
        state["next"] = state.get("next", -1) + 1
        yield from evaluate([state["next"]])

    study = Study(LINE, scripted(step))
    study.tell_many(added=[([i], 0.0) for i in range(500)])
    assert study.ask()[0].x[0] == 500


def yields_a_generator(state, task):
    yield evaluate([0, 0])


def returns_a_number(state, task):
    return (yield from evaluate([0, 0]))


def keeps_a_set(state, task):
    state["seen"] = {(yield from evaluate([0, 0]))}


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (yields_a_generator, "write `yield from"),
        (lambda state, task: Exit("converged", "Done."), "must be a generator"),
        (returns_a_number, "must return None or an Exit"),
        (keeps_a_set, "cannot save a set"),
        (lambda state, task: evaluate([0, np.nan]), "2 finite numbers"),
        (lambda state, task: evaluate([0]), "2 finite numbers"),
    ],
)
def test_a_solver_that_breaks_the_protocol_is_told_how(step, cause):
    with pytest.raises(SolverError, match=cause):
        run(Study(box(), scripted(step)), bowl)


def test_a_solver_that_raises_loses_nothing_and_goes_on_once_mended(path):
    broken = [True]

    def step(state, task):
        if broken and len(task.evaluations) == 3:
            raise MemoryError("for now")
        yield from evaluate(task.rng.random(2))

    study = run(Study(box(), scripted(step), max_evals=6, seed=1, path=path), bowl, until=3)
    with pytest.raises(SolverError, match="MemoryError: for now"):
        study.ask()
    result = Study.open(path, read_only=True).result()
    assert (result.status, result.nfev, result.fun) == ("solver_error", 3, study.history.values.min())
    broken.clear()
    assert record(run(study, bowl)) == record(run(Study(box(), scripted(step), max_evals=6, seed=1), bowl))
