"""Any mix of calls, checked against a plain model and against a twin that is never reopened."""

import math

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from asktell import Outcome, Study, UsageError
from tests.problems import record
from tests.promises.methods import awkward


class Caller(RuleBasedStateMachine):
    def __init__(self, method, snapshots):
        super().__init__()
        self.method, self.snapshots = method, snapshots
        self.problem, self.fun = awkward(method)
        self.pending, self.told, self.points, self.added = {}, {}, set(), 0

    @initialize(workers=st.sampled_from([1, 4]), asynchronous=st.booleans(), budget=st.integers(3, 80))
    def begin(self, workers, asynchronous, budget):
        options = {"max_evals": budget, "seed": 1, "workers": workers, "asynchronous": asynchronous}
        self.study, self.twin = (Study(self.problem, self.method, **options) for _ in range(2))

    def both(self, call, *arguments, **options):
        ours, theirs = (getattr(study, call)(*arguments, **options) for study in (self.study, self.twin))
        assert ours == theirs
        return ours

    @rule(count=st.integers(1, 12))
    def ask(self, count):
        trials = self.both("ask", count)
        assert len(trials) <= count and (trials or self.pending or self.study.done)
        for trial in trials:
            assert trial.x.tobytes() not in self.points and trial.id not in self.told | self.pending
            assert (self.problem.lower <= trial.x).all() and (trial.x <= self.problem.upper).all()
            self.pending[trial.id] = trial
            self.points.add(trial.x.tobytes())

    def settle(self, id, result):
        self.both("tell_many", {id: result})
        self.told[self.pending.pop(id).id] = result

    @precondition(lambda self: self.pending)
    @rule(which=st.integers(0, 99), fails=st.booleans())
    def tell_or_fail(self, which, fails):
        trial = list(self.pending.values())[which % len(self.pending)]
        self.settle(trial.id, Outcome(error="crashed") if fails else self.fun(trial.x))

    @rule(rounds=st.integers(1, 4))
    def work(self, rounds):
        for _ in range(rounds):
            self.ask(8)
            for trial in reversed(list(self.pending.values())):
                self.settle(trial.id, self.fun(trial.x))

    @precondition(lambda self: self.told)
    @rule(which=st.integers(0, 99))
    def tell_again(self, which):
        id = list(self.told)[which % len(self.told)]
        self.study.tell_many({id: self.told[id]})
        with pytest.raises(UsageError):
            self.study.tell(id, -1e9, [0.0] * len(self.problem.constraint_names))

    @rule(fraction=st.sampled_from([0.0, 0.25, 0.5, 0.6, 1.0]))
    def add(self, fraction):
        x = self.problem.lower + fraction * (self.problem.upper - self.problem.lower)
        if x.tobytes() not in self.points:
            self.both("tell_many", added=[(x, self.fun(x))])
            self.points.add(x.tobytes())
            self.added += 1

    @rule(more=st.integers(0, 20), workers=st.sampled_from([None, 1, 3]), after_stop=st.booleans())
    def extend(self, more, workers, after_stop):
        if after_stop:
            self.both("stop")
            assert self.study.done and not self.study.ask()
        self.both("extend", self.study.max_evals + more, workers=workers)

    @rule(when=st.sampled_from(["always", "never"]))
    def reopen(self, when):
        self.study = Study.from_bytes(self.study.to_bytes())
        self.snapshots(when)

    @invariant()
    def agrees_with_the_model(self):
        study, history = self.study, self.study.history
        assert study.pending == list(self.pending.values())
        assert study.nfev == len(self.told) == len(history) - self.added
        assert study.nfev + len(self.pending) <= study.max_evals
        assert (record(study), study.done) == (record(self.twin), self.twin.done)
        feasible, result = history.values[history.feasible], study.result()
        assert result.fun == np.min(feasible) if len(feasible) else not result.feasible
        assert math.isnan(result.fun) == history.failed.all()


def test_any_mix_of_calls_keeps_the_promises(method, snapshots):
    effort = settings(
        max_examples=8,
        stateful_step_count=25,
        deadline=None,
        database=None,
        phases=[Phase.generate, Phase.shrink],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(2)(lambda: Caller(method, snapshots)), settings=effort)
