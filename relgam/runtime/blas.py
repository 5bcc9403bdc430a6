"""Holds BLAS at one thread while a fit runs.

Its threads on top of ours would oversubscribe the cores and vary the last bits of sums.
"""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any


class _Loan:
    """OpenBLAS has one limit for the process, and MKL one for each thread.

    So each working thread takes a loan. It restores its own limits as it leaves, and the last to
    leave restores the process's.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._borrowers = 0
        self._controller: Any = None
        self._modules_seen = 0
        self._is_shared: dict[str, bool] = {}
        self._shared_limits: dict[Any, int] = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        own_limits: dict[Any, int] = {}
        with self._lock:
            for library in self._libraries():
                if (limit := library.get_num_threads()) in (1, None):
                    continue
                if library.filepath not in self._is_shared:
                    self._lower_and_probe(library)
                self._set({library: 1})
                # It stays as it was if a threadpoolctl block in another thread controls it.
                if library.get_num_threads() == 1:
                    is_shared = self._is_shared[library.filepath]
                    (self._shared_limits if is_shared else own_limits)[library] = limit
            self._borrowers += 1
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    own_limits |= self._shared_limits
                    self._shared_limits = {}
                self._set({lib: n for lib, n in own_limits.items() if lib.get_num_threads() == 1})

    def _libraries(self) -> list[Any]:
        """Any import can bring another. Kernels always load SciPy's, so it is loaded beforehand."""
        if self._modules_seen != len(sys.modules):
            import scipy.linalg  # noqa: F401
            from threadpoolctl import ThreadpoolController

            self._controller = ThreadpoolController().select(user_api="blas")
            self._modules_seen = len(sys.modules)
        return list(self._controller.lib_controllers)

    def _lower_and_probe(self, library: Any) -> None:
        """Whether another thread sees the change, which depends on versions and on the build."""
        with ThreadPoolExecutor(1) as other:
            before = other.submit(library.get_num_threads).result()
            self._set({library: 1})
            if library.get_num_threads() == 1:
                after = other.submit(library.get_num_threads).result()
                self._is_shared[library.filepath] = after != before

    def _set(self, limits: dict[Any, int]) -> None:
        if not limits:
            return
        # From 3.8, threadpoolctl gives OpenBLAS to the thread that sets it, until a block ends.
        with self._controller.select(user_api=[]).limit():
            for library, limit in limits.items():
                library.set_num_threads(limit)


single_threaded_blas = _Loan()
