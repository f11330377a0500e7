"""Promise 1: a study resumes exactly on the same machine, and loses nothing on another."""

import copy
import json
import os
import pickle
import platform
import random
import subprocess
import sys

import pytest

from asktell import Study
from tests.pages import ROOT
from tests.problems import box, record, run, tell, valley
from tests.promises.methods import METHODS, awkward
from tests.promises.other_kernel import departs, kernel_fingerprint


def scenario(kind, method):
    if kind == "serial":
        return Study(box(), method, max_evals=90, seed=3), valley
    problem, fun = awkward(method, noisy=kind == "noisy")
    return Study(problem, method, max_evals=80, seed=4, workers=4, asynchronous=kind == "asynchronous"), fun


def play(study, fun, reopen_every=None):
    """Ask and tell in a fixed but irregular order, and reopen after every so many calls."""
    order, asked, calls = random.Random(0), [], 0
    while not study.done:
        pending = study.pending
        if pending and (len(pending) >= study.workers or order.random() < 0.4):
            tell(study, order.sample(pending, order.randint(1, len(pending))), fun)
        else:
            asked += [(t.id, t.x.tolist(), t.cutoff, t.wants_gradient) for t in study.ask(study.workers)]
        calls += 1
        assert calls < 20 * study.max_evals, "the study makes no progress"
        if reopen_every and calls % reopen_every == 0:
            study = Study.from_bytes(study.to_bytes())
    result = study.result()
    return asked, record(study), result.status, result.stats["steps"], [found.id for found in result.minima]


@pytest.mark.parametrize("kind", ["serial", "parallel", "asynchronous", "noisy"])
def test_a_reopened_study_asks_the_same_points(method, kind, snapshots):
    expected = play(*scenario(kind, method))
    snapshots("always")
    assert play(*scenario(kind, method), reopen_every=1) == expected
    snapshots("never")
    assert play(*scenario(kind, method), reopen_every=47) == expected


def test_a_long_run_resumes_exactly_from_snapshots_in_its_later_phases(method, snapshots):
    expected = record(run(Study(box(), method, max_evals=400, seed=1), valley))
    snapshots("always")
    study = Study(box(), method, max_evals=400, seed=1)
    while not study.done:
        study = Study.from_bytes(run(study, valley, until=study.nfev + 29).to_bytes())
    assert record(study) == expected


def test_a_file_resumes_with_its_pending_trials(method, path):
    problem, fun = awkward(method)
    settings = {"max_evals": 40, "seed": 2, "workers": 3}
    with run(Study(problem, method, path=path, **settings), fun, batch=3, until=8) as study:
        pending = study.ask(3)
    with Study.open(path) as study:
        assert study.pending == pending != []
    with run(Study(problem, method, path=path, **settings), fun) as study:
        assert record(study) == record(run(Study(problem, method, **settings), fun))


def test_copies_go_on_alike_and_apart(method):
    study = run(Study(box(), method, max_evals=30, seed=1), valley, until=9)
    study.ask()
    copies = [copy.deepcopy(study), pickle.loads(pickle.dumps(study))]
    expected = record(run(study, valley))
    assert [other.nfev for other in copies] == [9, 9]
    assert [record(run(other, valley)) for other in copies] == [expected, expected]


def test_another_release_loses_nothing_and_goes_on(method, snapshots, monkeypatch):
    snapshots("always")
    study = run(Study(box(3), method, max_evals=100, seed=1, workers=2), valley, batch=2, until=40)
    pending, before, data = study.ask(2), record(study), study.to_bytes()
    monkeypatch.setattr(type(method), "state_version", method.state_version + 1)
    study = Study.from_bytes(data)
    assert (record(study), study.pending) == (before, pending)
    after = record(run(study, valley))
    assert after[: len(before)] == before
    assert len({tuple(x) for _, x, _ in after}) == len(after) > len(before) + len(pending)


@pytest.fixture(scope="module")
def from_another_cpu(tmp_path_factory):
    """Studies that a child process began with OpenBLAS's oldest kernel."""
    folder = tmp_path_factory.mktemp("kernel")
    oldest = "ARMV8" if platform.machine() in ("aarch64", "arm64") else "Prescott"
    child = [sys.executable, "-m", "tests.promises.other_kernel", folder]
    subprocess.run(child, cwd=ROOT, env=os.environ | {"OPENBLAS_CORETYPE": oldest}, check=True)
    return folder


def test_another_cpu_loses_nothing_and_goes_on(from_another_cpu):
    report = json.loads((from_another_cpu / "report.json").read_text())
    if report["kernel"] == kernel_fingerprint():
        pytest.skip("this NumPy rounds alike under both kernels")
    departed = []
    for name, (history, pending) in report["studies"].items():
        METHODS[name]()
        file = from_another_cpu / f"{name}.asktell"
        departed.append(departs(file))
        with Study.open(file) as study:
            assert [list(row) for row in record(study)] == history
            assert [[trial.id, trial.x.tolist()] for trial in study.pending] == pending
            after = record(run(study, valley, batch=2))
            assert [list(row) for row in after[: len(history)]] == history
            assert len({tuple(x) for _, x, _ in after}) == len(after) > len(history) + len(pending)
            assert record(Study.open(file, read_only=True)) == after
    assert list(report["studies"]) == list(METHODS)
    assert any(departed), "no replay left its log, so this test showed nothing"
