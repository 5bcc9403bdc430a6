"""Sends whole fits (folds, simulation draws) to the active joblib backend."""

import operator
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from typing import Any, TypeVar

from relgam.runtime.blas import single_threaded_blas
from relgam.runtime.progress import Progress
from relgam.runtime.workers import WAKING_SECONDS, Workers, result_of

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
    beside: Callable[[], None] | None = None,
) -> list[Result]:
    """``task(shared, item, workers)`` for each item, on threads unless joblib is told otherwise.

    ``beside`` is other work for this process. It starts first, and takes one of the threads.
    """
    backend = _backend()
    if uses_our_threads() and workers.count > 1:
        finished = _on_threads(task, shared, items, workers, beside)
    else:
        if beside:
            beside()
        if hasattr(getattr(backend, "client", None), "scatter"):
            finished = _on_dask(backend, task, shared, items)
        else:
            finished = _on_joblib(backend, task, shared, items, workers)
    results = {}
    with closing(finished):
        for item, result in finished:
            results[item] = result
            progress.advance()
    return [results[item] for item in items]


def _backend() -> Any:
    from joblib.parallel import get_active_backend

    return get_active_backend(prefer="threads")[0]


def uses_our_threads() -> bool:
    from joblib.parallel import ThreadingBackend

    return type(_backend()) is ThreadingBackend


def _run(task: Task[Shared, Result], shared: Shared, item: int, workers: Workers) -> Result:
    with single_threaded_blas():
        return task(shared, item, workers)


def _shares(workers: Workers, tasks: int) -> list[Workers]:
    """The last tasks, if they are too few to occupy every thread, share the idle ones."""
    stragglers = tasks % workers.count
    beside_each = [workers.count] * (tasks - stragglers) + [stragglers] * stragglers
    return [workers.share(count) for count in beside_each]


def _on_threads(
    task: Task[Shared, Result],
    shared: Shared,
    items: Sequence[int],
    workers: Workers,
    beside: Callable[[], None] | None,
) -> Generator[tuple[int, Result], None, None]:
    """Not joblib's: it polls every 10 ms, which is as long as a whole small fit."""
    pool, shares = ThreadPoolExecutor(workers.count), _shares(workers, len(items) + bool(beside))
    try:
        other = pool.submit(single_threaded_blas()(beside)) if beside else None
        calls = zip(items, shares[bool(beside) :], strict=True)
        futures = [pool.submit(_run, task, shared, item, each) for item, each in calls]
        yield from zip(items, map(result_of, futures), strict=True)
        if other:
            result_of(other)
    except BaseException:
        workers.cancelled.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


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
            while self._count:
                self._changed.wait(WAKING_SECONDS)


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
    calls = zip(items, _shares(workers, len(items)), strict=True)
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
