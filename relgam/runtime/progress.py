"""One progress bar for long work, and silence otherwise."""

import sys
import threading
from typing import Any, Self

DELAY_SECONDS = 1.0


def someone_is_watching() -> bool:
    in_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return bool(in_terminal) or "ipykernel" in sys.modules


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
        elif self._verbose is None and someone_is_watching():
            # A timer, because a single lasso path can outlast the delay by minutes.
            self._timer = threading.Timer(DELAY_SECONDS, self._show)
            self._timer.start()
        return self

    def __exit__(self, *exception: object) -> None:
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
