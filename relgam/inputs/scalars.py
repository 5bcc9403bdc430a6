"""Checks of single arguments, each with an error that names the argument and the remedy."""

import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from relgam.runtime.arrays import Floats
from relgam.runtime.errors import quoted


def flag(value: Any, name: str) -> bool:
    if not (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {quoted(options, 10)}, not {value!r}")
    return value


def as_keys(value: Any) -> list[Any]:
    """One name or index, or several, as a list."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def whole_number(value: Any, name: str, least: int) -> int:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and float(value).is_integer()):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def number_list(value: Any, name: str, low: float, high: float) -> Floats:
    """One number or a sequence of them, each from ``low`` to ``high``, as a vector."""
    try:
        values = np.atleast_1d(np.asarray(value))
    except ValueError:
        values = np.empty((0, 0))
    if values.dtype.kind not in "iuf" or values.ndim != 1:
        raise TypeError(f"{name} must be a number or a flat sequence of numbers, not {value!r}")
    if not len(values):
        raise ValueError(f"{name} is empty; pass at least one number")
    values = values.astype(np.float64)
    inside = (values >= low) & (values <= high)
    if not inside.all():
        allowed = f"{low:g} or more, and finite" if high > 1e99 else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {values[~inside][0]:g}")
    return values


def number(value: Any, name: str, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a single number, not {value!r}")
    return float(number_list(value, name, low, high)[0])


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(whole_number(random_state, "random_state", 0))


def thread_count(parallel: Any) -> int:
    if not isinstance(parallel, bool | np.bool_) and parallel != -1:
        return whole_number(parallel, "parallel (True, False or a count of threads)", 1)
    if not parallel:
        return 1
    from joblib import cpu_count

    return int(cpu_count())


def share(value: Any, name: str, example: str) -> float:
    if not 0 < (checked := number(value, name, 0, 1)) < 1:
        raise ValueError(
            f"{name} must lie strictly between 0 and 1, such as {example}, not {value}"
        )
    return checked


def level(value: Any) -> float:
    """Of an interval."""
    return share(value, "level", "0.95")


def place_of(value: Any, name: str, labels: tuple[Any, ...]) -> int:
    """Among classes or causes."""
    if np.ndim(value) or value not in labels:
        raise ValueError(
            f"{name} is {value!r}, which this fit lacks; use one of {quoted(labels, 10)}"
        )
    return labels.index(value)
