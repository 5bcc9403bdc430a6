"""Holds BLAS at one thread while a fit runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _BlasLoan:
    """Holds BLAS at one thread while any fit runs, and restores it when the last one ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._borrowers = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._controller is None:
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if self._borrowers == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._borrowers += 1
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if self._borrowers == 0:
                    self._limit.restore_original_limits()


# BLAS threads on top of ours would oversubscribe the cores and vary the last bits of sums.
single_threaded_blas = _BlasLoan()
