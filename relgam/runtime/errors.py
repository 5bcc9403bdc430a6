"""The package's warning class, and the wording that messages share."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import SupportsInt


class RGAMWarning(UserWarning):
    """A fit or prediction went ahead, but in a way that the caller should know of."""


_subject = ContextVar("subject", default="")


@contextmanager
def speaking_of(subject: str) -> Iterator[None]:
    """Warnings and refusals then say which part of a larger fit they are about."""
    token = _subject.set(f"for {subject}, ")
    try:
        yield
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise ValueError(f"for {subject}, {error}") from error
    finally:
        _subject.reset(token)


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("relgam."):
        frame, level = frame.f_back, level + 1
    warnings.warn(_subject.get() + message, RGAMWarning, stacklevel=level)


def counted(count: SupportsInt, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{int(count):,} {plural(count, noun)}"


def plural(count: SupportsInt, noun: str) -> str:
    return noun if int(count) == 1 else noun + "s"


def listing(items: Iterable[object], limit: int = 6) -> str:
    """Join the first few items and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def quoted(items: Iterable[object], limit: int = 6) -> str:
    return listing(map(repr, items), limit)
