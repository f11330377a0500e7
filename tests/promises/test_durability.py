"""Promises 2 and 3: a tell that returned is on disk, and a study has one writer."""

import os
import random
import time
from contextlib import suppress

import pytest

import asktell
from asktell import DamagedFileError, LockedError, Study, StudyFileError
from asktell.storage.frames import read_payloads, size_of
from tests.problems import box, record, run, tell, valley
from tests.processes import PATIENCE, child, receive


def test_killed_again_and_again_it_ends_as_if_undisturbed(method, path, snapshots):
    snapshots("always")
    settings, moments = {"max_evals": 50, "seed": 5, "workers": 2}, random.Random(1)

    def work(pipe):
        study = Study(box(), method, path=path, **settings)
        while not study.done:
            for trial in study.pending or study.ask(2):
                tell(study, [trial], valley)
                pipe.send(trial.id)

    told = []
    for _ in range(4):
        with child(work) as pipe, suppress(EOFError):
            for _ in range(moments.randint(1, 9)):
                told.append(receive(pipe))
            time.sleep(moments.random() / 1000)
        with suppress(EOFError):
            while True:
                told.append(receive(pipe))
        assert set(told) <= set(Study.open(path, read_only=True).history.ids)
    assert len(told) == len(set(told)) > 0
    with run(Study.open(path), valley) as study:
        assert record(study) == record(run(Study(box(), method, **settings), valley))


def small_file(method, path, evaluations):
    """A study's bytes, and how many of them there were as each tell returned."""
    with Study(box(), method, max_evals=12, seed=1, path=path) as study:
        sizes = [run(study, valley, until=count + 1).path.stat().st_size for count in range(evaluations)]
    return path.read_bytes(), sizes


def test_a_file_cut_at_any_byte_keeps_every_earlier_tell(method, path, snapshots):
    snapshots("never")
    data, sizes = small_file(method, path, 3)
    first_end = size_of(read_payloads(data)[:1])
    for cut in range(len(data)):
        if cut < first_end:
            with pytest.raises(StudyFileError):
                Study.from_bytes(data[:cut])
        else:
            assert Study.from_bytes(data[:cut]).nfev == sum(size <= cut for size in sizes)


def test_a_torn_file_goes_on_exactly(method, path, snapshots):
    snapshots("always")
    data, _ = small_file(method, path, 7)
    expected = record(run(Study(box(), method, max_evals=12, seed=1), valley))
    payloads = read_payloads(data)
    for torn in range(0, len(payloads), 5):
        path.write_bytes(data[: size_of(payloads[:torn]) + 20])
        run(Study(box(), method, max_evals=12, seed=1, path=path), valley).close()
        assert record(Study.open(path, read_only=True)) == expected


def test_damage_is_reported_and_what_precedes_it_is_recovered(method, path):
    data, sizes = small_file(method, path, 7)
    damaged = bytearray(data)
    damaged[sizes[3] + 20] ^= 0x10
    path.write_bytes(damaged)
    with pytest.raises(DamagedFileError, match=f"offset {sizes[3]}") as caught:
        Study(box(), method, path=path)
    assert caught.value.offset == sizes[3]
    with Study.open(asktell.recover(path)) as study:
        assert study.nfev == 4
        assert record(run(study, valley)) == record(run(Study.from_bytes(data), valley))
    assert path.read_bytes() == damaged


def test_one_writer_at_a_time_and_a_killed_one_leaves_no_lock(method, path, locking):
    def hold(pipe):
        study = run(Study(box(), method, seed=1, path=path), valley, until=3)
        pipe.send((os.getpid(), study.nfev))
        time.sleep(PATIENCE)

    with child(hold) as pipe:
        pid, nfev = receive(pipe)
        with pytest.raises(LockedError, match=f"process {pid} on "):
            Study(box(), method, path=path)
        with pytest.raises(LockedError):
            Study.open(path, wait=0.01)
        assert Study.open(path, read_only=True).nfev == nfev
    with Study.open(path) as study:
        assert run(study, valley, until=5).nfev == 5
    assert os.listdir(path.parent) == [path.name]
