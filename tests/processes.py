"""Forked children, which start in milliseconds and are really killed."""

import multiprocessing
import os
import signal
import warnings
from contextlib import contextmanager

PATIENCE = 120  # seconds, for a loaded machine


@contextmanager
def child(work):
    """Run `work(pipe)` in another process, give the pipe's other end, and SIGKILL the process at the end."""
    ours, theirs = multiprocessing.Pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # pytest-xdist has a thread
        process = multiprocessing.get_context("fork").Process(target=work, args=(theirs,))
        process.start()
    theirs.close()
    try:
        yield ours
    finally:
        if process.is_alive():
            os.kill(process.pid, signal.SIGKILL)
        process.join()


def receive(pipe):
    assert pipe.poll(PATIENCE), "the child is silent"
    return pipe.recv()
