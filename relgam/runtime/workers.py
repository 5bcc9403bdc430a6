"""Threads for the work inside one fit.

How work is cut up never depends on the number of threads, so neither do the results.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import TypeVar

from relgam.runtime.blas import single_threaded_blas

Item = TypeVar("Item")
Result = TypeVar("Result")

# On less data, threads spend more time handing over the GIL than they save.
CELLS_WORTH_THREADS = 30_000
WAKING_SECONDS = 0.05


def result_of(future: Future[Result]) -> Result:
    """Wait in short spells, between which Python can raise KeyboardInterrupt.

    An endless wait misses Ctrl-C if the signal reaches another thread, or if a library such as
    polars has asked for interrupted system calls to be restarted.
    """
    while not future.done():
        wait([future], WAKING_SECONDS)
    return future.result()


@dataclass(frozen=True)
class Workers:
    """A number of threads, and the signal that tells them to give up."""

    count: int = 1
    cancelled: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Workers, (self.count,)

    def share(self, tasks: int) -> "Workers":
        """The threads left for each of ``tasks`` that run side by side."""
        return Workers(max(self.count // max(tasks, 1), 1), self.cancelled)

    def stop_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], cells: int
    ) -> list[Result]:
        """Run ``task`` on each item, in order; ``cells`` is the size of the data involved."""

        def run(item: Item) -> Result:
            self.stop_if_cancelled()
            return task(item)

        def run_in_pool(item: Item) -> Result:
            with single_threaded_blas():
                return run(item)

        items = list(items)
        if self.count == 1 or len(items) < 2 or cells < CELLS_WORTH_THREADS:
            return [run(item) for item in items]
        pool = ThreadPoolExecutor(min(self.count, len(items)))
        try:
            futures = [pool.submit(run_in_pool, item) for item in items]
            return list(map(result_of, futures))
        except KeyboardInterrupt:
            self.cancelled.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
