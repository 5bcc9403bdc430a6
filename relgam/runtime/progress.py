"""One progress bar for long work, and silence otherwise."""

import multiprocessing
import sys
import threading
from typing import Any, Self

DELAY_SECONDS = 1.0
COMPILING = "relgam is compiling code for this kind of fit. That takes some seconds, and only once."


def someone_is_watching() -> bool:
    in_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return bool(in_terminal) or "ipykernel" in sys.modules


class _Notice:
    """Says once what the wait is, unless a call that is under way was asked to be silent."""

    def __init__(self) -> None:
        self.silent_calls: set[object] = set()
        self._is_given = False

    def __call__(self) -> None:
        is_worker = multiprocessing.parent_process() is not None
        if self._is_given or self.silent_calls or is_worker or not someone_is_watching():
            return
        from tqdm import tqdm

        self._is_given = True
        tqdm.write(COMPILING, file=sys.stderr)  # above any bar


announce_compiling = _Notice()


class Progress:
    """Counts finished units of work; draws them at once, after a delay, or never."""

    def __init__(self, label: str, total: int, verbose: bool | None) -> None:
        self._label, self._total, self._verbose = label, total, verbose
        self._done = 0
        self._bar: Any = None
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        if self._verbose:
            self._show()
        elif self._verbose is not None:
            announce_compiling.silent_calls.add(self)
        elif someone_is_watching():
            # A timer, because a single lasso path can outlast the delay by minutes.
            self._timer = threading.Timer(DELAY_SECONDS, self._show)
            self._timer.start()
        return self

    def __exit__(self, *exception: object) -> None:
        announce_compiling.silent_calls.discard(self)
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        if self._bar is not None:
            self._bar.close()

    def add(self, count: int) -> None:
        """More work than was foreseen."""
        with self._lock:
            self._total += count
            if self._bar is not None:
                self._bar.total = self._total

    def advance(self) -> None:
        with self._lock:
            self._done += 1
            if self._bar is not None:
                self._bar.update()

    def _show(self) -> None:
        from tqdm import tqdm

        with self._lock:
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                unit="step",
                leave=bool(self._verbose),
            )
