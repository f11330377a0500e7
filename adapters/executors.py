"""Backends for the caller's executor. Dask and mpi4py are never imported: the caller has done that."""

from __future__ import annotations

import sys
import warnings
from concurrent.futures import Future
from typing import Any
from uuid import uuid4

from asktell import AsktellWarning, Study, Trial, UsageError

from .inline import Objective
from .parcel import Parcel
from .pool import Backend, WorkerLost
from .processes import LocalProcesses


def backend_for(objective: Objective, executor: Any, workers: int | None) -> Backend:
    if executor is None:
        return LocalProcesses(Parcel(objective).checked(), workers or 1)
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        return DaskClient(Parcel(objective).checked(), executor)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise UsageError(
            "executor must be a concurrent.futures executor, a Dask Client (the extra asktell[dask]) "
            f"or an MPIPoolExecutor (the extra asktell[mpi]), not {executor!r}"
        )
    return StandardExecutor(Parcel(objective, by_name=True), executor)


def default_capacity(study: Study, size: int | None) -> int:
    if size is None and study.workers == 1:
        message = "the executor's size is unknown, so one trial runs at a time; pass workers="
        warnings.warn(message, AsktellWarning, stacklevel=3)
    return max(study.workers, size or 1)


class StandardExecutor(Backend):
    def __init__(self, parcel: Parcel, executor: Any) -> None:
        self._parcel, self._executor = parcel, executor
        self._futures: set[Future[Any]] = set()

    def submit(self, trial: Trial) -> Future[Any]:
        future = self._submit(trial)
        self._futures.add(future)
        future.add_done_callback(self._futures.discard)
        return future

    def _submit(self, trial: Trial) -> Future[Any]:
        return self._executor.submit(self._parcel, trial)

    def size(self) -> int | None:
        """mpi4py publishes its size. The standard library's pools have only the private name."""
        return getattr(self._executor, "num_workers", None) or getattr(self._executor, "_max_workers", None)

    def close(self) -> None:
        for future in self._futures.copy():
            future.cancel()


class DaskClient(StandardExecutor):
    """Each result is fetched on the client's own event loop.

    `Client.get_executor` would do the same, but its future never finishes if the fetch raises.
    """

    def __init__(self, parcel: Parcel, client: Any) -> None:
        if client.asynchronous:
            raise UsageError("an asynchronous Dask Client cannot be waited for here; use minimize_async")
        super().__init__(parcel, client)

    def _submit(self, trial: Trial) -> Future[Any]:
        from asyncio import run_coroutine_threadsafe

        task = self._executor.submit(self._parcel, trial, key=f"asktell-{uuid4().hex}")
        return run_coroutine_threadsafe(self._fetch(task), self._executor.loop.asyncio_loop)

    async def _fetch(self, task: Any) -> Any:
        try:
            return await self._executor.gather(task, asynchronous=True)
        except sys.modules["distributed"].KilledWorker as error:
            raise WorkerLost(
                f"the last was {error.last_worker.address}", error.allowed_failures + 1
            ) from error
        finally:
            task.release()

    def size(self) -> int | None:
        return sum(self._executor.nthreads().values()) or None

    def withdraw(self, futures: list[Future[Any]], error: Exception | None) -> None:
        """Cancelling a Dask task would also discard the result of one that is running."""
