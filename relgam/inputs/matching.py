"""Finds a label among a model's levels or groups, whatever type it has come in."""

import datetime
import re
from collections import defaultdict
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from relgam.inputs.columns import is_number
from relgam.inputs.text import level_codes, level_name
from relgam.runtime.errors import quoted

# Without a leading 0 or plus, since a code such as "007" is text.
NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d{1,3})?", re.I | re.ASCII)
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?", re.ASCII)
EXACT_INTEGERS = {np.float32: 2**24, np.float64: 2**53}  # each type holds them all up to here


def number_named(name: str) -> Decimal | None:
    return Decimal(name) if NUMBER.fullmatch(name) else None


def time_named(name: str) -> datetime.datetime | None:
    """A date is its midnight."""
    try:
        return datetime.datetime.fromisoformat(name) if ISO_TIME.fullmatch(name) else None
    except ValueError:
        return None


def rounded(value: Decimal | float, precision: type) -> float:
    with np.errstate(over="ignore"):
        return float(precision(value))


class LevelFinder:
    """A label matches by its name, or else as the same number or the same time."""

    def __init__(self, levels: tuple[str, ...], what: str) -> None:
        self._levels, self._what, self._by_name = levels, what, level_codes(levels)
        self._by_rounding: dict[type, dict[float, list[int]]] = {}

    def find(self, label: Any, is_single: bool = False) -> int | None:
        """``is_single`` says that a float came in single precision."""
        name, precision = level_name(label), np.float32 if is_single else np.float64
        if isinstance(label, float) and abs(label) >= EXACT_INTEGERS[precision]:
            if (code := self._only_one(label, precision)) is not None:
                return code
        elif name not in self._by_name:
            return (
                self._as_number(name) if is_number(label) else self._by_time.get(time_named(name))
            )
        return self._by_name.get(name)

    @cached_property
    def _by_time(self) -> dict[Any, int]:
        times = map(time_named, self._levels)
        return {time: code for code, time in enumerate(times) if time is not None}

    @cached_property
    def _numbers(self) -> dict[int, Decimal]:
        numbers = map(number_named, self._levels)
        return {code: number for code, number in enumerate(numbers) if number is not None}

    @cached_property
    def _by_number(self) -> dict[Decimal, int]:
        return {number: code for code, number in self._numbers.items()}

    def _as_number(self, name: str) -> int | None:
        if (number := number_named(name)) is None:
            return None
        if number in self._by_number or number == number.to_integral_value():
            return self._by_number.get(number)
        # A fraction may have passed through single precision, here or in training.
        single = rounded(number, np.float32)
        if single == float(number):
            return self._only_one(single, np.float32)
        return next(iter(self._rounding_to(single, np.float64)), None)

    def _rounding_to(self, value: float, precision: type) -> list[int]:
        if precision not in self._by_rounding:
            self._by_rounding[precision] = defaultdict(list)
            for code, number in self._numbers.items():
                self._by_rounding[precision][rounded(number, precision)].append(code)
        return self._by_rounding[precision].get(value, [])

    def _only_one(self, value: float, precision: type) -> int | None:
        """The level that rounds to this value."""
        codes = self._rounding_to(value, precision)
        if len(codes) > 1:
            raise ValueError(
                f"{self._what} holds the float {value!r}, which has too few digits to tell "
                f"{quoted(self._levels[code] for code in codes)} apart; pass such labels as "
                "integers (with the dtype 'Int64' if some are missing) or as text"
            )
        return codes[0] if codes else None
