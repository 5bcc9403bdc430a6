"""Sends whole fits (folds, simulation draws) to the active joblib backend."""

import operator
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any, TypeVar

from relgam.runtime.blas import single_threaded_blas
from relgam.runtime.progress import Progress
from relgam.runtime.workers import Workers

Shared = TypeVar("Shared")
Result = TypeVar("Result")
Task = Callable[[Shared, int, Workers], Result]

CLUSTER_ATTEMPTS = 3


def dispatch(
    task: Task[Shared, Result],
    shared: Shared,
    items: Sequence[int],
    workers: Workers,
    progress: Progress,
    needs_gil: bool = False,
) -> list[Result]:
    """``task(shared, item, workers)`` for each item, on threads unless joblib is told otherwise.

    Tasks that mostly hold the GIL, or keep handing it over, are quicker in turn than on threads.
    """
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend(prefer="threads")
    if hasattr(getattr(backend, "client", None), "scatter"):
        finished = _on_dask(backend, task, shared, items)
    elif needs_gil and getattr(backend, "uses_threads", False):
        finished = (
            (item, _run(task, shared, item, Workers(1, workers.cancelled))) for item in items
        )
    else:
        finished = _on_joblib(backend, task, shared, items, workers)
    results = {}
    with closing(finished):
        for item, result in finished:
            results[item] = result
            progress.advance()
    return [results[item] for item in items]


def _run(task: Task[Shared, Result], shared: Shared, item: int, workers: Workers) -> Result:
    with single_threaded_blas():
        return task(shared, item, workers)


class _Running:
    """Counts the tasks under way in this process, which joblib abandons when interrupted."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._count = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Running, ()

    def run(
        self, task: Task[Shared, Result], shared: Shared, item: int, workers: Workers
    ) -> Result:
        with self._changed:
            self._count += 1
        try:
            workers.stop_if_cancelled()
            return _run(task, shared, item, workers)
        finally:
            with self._changed:
                self._count -= 1
                self._changed.notify_all()

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._count == 0)


def _on_joblib(
    backend: Any, task: Task[Shared, Result], shared: Shared, items: Sequence[int], workers: Workers
) -> Generator[tuple[int, Result], None, None]:
    from joblib import Parallel, delayed

    running = _Running()
    parallel = Parallel(
        n_jobs=min(workers.count, len(items)),
        prefer="threads",
        batch_size=1,
        return_as="generator" if backend.supports_return_generator else "list",
    )
    # The last tasks, if they are too few to occupy every thread, share the idle ones.
    stragglers = len(items) % workers.count
    shares = [workers.count] * (len(items) - stragglers) + [stragglers] * stragglers
    calls = zip(items, map(workers.share, shares), strict=True)
    try:
        results = parallel(delayed(running.run)(task, shared, item, each) for item, each in calls)
        yield from zip(items, results, strict=True)
    except BaseException:
        workers.cancelled.set()
        running.wait()
        raise


def _on_dask(
    backend: Any, task: Task[Shared, Result], shared: Shared, items: Sequence[int]
) -> Generator[tuple[int, Result], None, None]:
    """Use the backend's client directly: joblib cannot recover data lost with a worker."""
    from distributed import as_completed

    client, waiting = backend.client, list(items)
    options = {**backend.submit_kwargs, "pure": False}
    holders = None if options.get("allow_other_workers") else options.get("workers")
    for _ in range(CLUSTER_ATTEMPTS):
        # Asking the backend wakes an adaptive cluster, and waits as long as the user allows.
        if backend.effective_n_jobs(-1):
            [remote] = client.scatter([shared], workers=holders, broadcast=True, hash=False)
        else:
            remote = client.submit(operator.getitem, [shared], 0, **options)
        futures = {client.submit(_run, task, remote, i, Workers(), **options): i for i in waiting}
        try:
            # Inside a worker's own task, this frees its thread for the folds.
            with backend.retrieval_context():
                for future in as_completed(futures, loop=client.loop):
                    try:
                        result = future.result()
                    except CancelledError:  # every copy of the data went down with its worker
                        continue
                    waiting.remove(futures[future])
                    yield futures[future], result
        finally:
            client.cancel([*futures, remote])
        if not waiting:
            return
    raise RuntimeError(
        f"the Dask cluster lost every copy of the data {CLUSTER_ATTEMPTS} times; "
        "check its workers' logs and memory limits"
    )
