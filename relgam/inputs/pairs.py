"""The argument pairs, and the pairs that other arguments name."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from relgam.features.knowledge import PairRequest
from relgam.inputs import scalars
from relgam.inputs.schema import Schema

MOST_FOUND = 120  # a search tries no more
MOST_NAMED = 2000


def read_pairs(value: Any, schema: Schema) -> PairRequest:
    named, most = {(a, b) for a, b in schema.knowledge.always_pairs.tolist()}, 0
    forms = f"'auto', a count, or a list of pairs such as [{_example(schema)}]"
    if isinstance(value, str) and value == "auto":
        most = MOST_FOUND
    elif isinstance(value, bool | np.bool_ | Mapping) or value is None:
        raise TypeError(f"pairs must be {forms}, not {value!r}")
    elif not isinstance(value, Iterable):
        most = min(scalars.whole_number(value, "pairs", 0), MOST_FOUND)
    else:
        for key in scalars.as_keys(value):
            if not names_a_pair(key, schema):
                raise ValueError(f"pairs holds {key!r}, which is not a pair; pass {forms}")
            named.add(usable_pair(key, schema, "pairs"))
    if len(named) > MOST_NAMED:
        raise ValueError(
            f"pairs lists {len(named):,} pairs, but at most {MOST_NAMED:,} can be fitted together; "
            "pass pairs='auto', which searches them all"
        )
    return PairRequest(tuple(sorted(named)), most)


def names_a_pair(key: Any, schema: Schema) -> bool:
    """A feature's own name wins, if it has a colon."""
    if isinstance(key, str):
        return ":" in key and key not in schema.position_of
    return isinstance(key, tuple | list | set | frozenset | np.ndarray)


def pair_of(key: Any, schema: Schema, argument: str) -> tuple[int, int]:
    """From "a:b", or two names or indices; in x's order."""
    sides = _sides(key, schema, argument) if isinstance(key, str) else scalars.as_keys(key)
    if len(sides) != 2:
        raise ValueError(
            f"{argument} holds {key!r}, but a term joins exactly two features; "
            f"list each pair, such as {_example(schema)}"
        )
    first, second = sorted(schema.feature(side, argument) for side in sides)
    if first == second:
        raise ValueError(
            f"{argument} pairs {schema.names[first]!r} with itself, but a feature's own term "
            "already bends; name two different features"
        )
    return first, second


def usable_pair(key: Any, schema: Schema, argument: str) -> tuple[int, int]:
    pair = pair_of(key, schema, argument)
    for j in pair:
        if schema.knowledge.signs[j]:
            raise ValueError(
                f"{argument} has the pair {pair_name(pair, schema)!r}, which could break the shape "
                f"of {schema.names[j]!r}, {schema.knowledge.describe(j)!r}; drop the pair, or take "
                "that feature out of shapes"
            )
    return pair


def pair_name(pair: Iterable[int], schema: Schema) -> str:
    return ":".join(schema.names[j] for j in pair)


def _sides(text: str, schema: Schema, argument: str) -> list[str]:
    """Names may hold colons too."""
    cuts = [[text[:k], text[k + 1 :]] for k, letter in enumerate(text) if letter == ":"]
    known = [sides for sides in cuts if all(side in schema.position_of for side in sides)]
    if len(known) > 1:
        raise ValueError(
            f"{argument} names {text!r}, which could be {tuple(known[0])} or {tuple(known[1])}; "
            "pass the one that you mean, as a tuple"
        )
    return known[0] if known else text.split(":")


def _example(schema: Schema) -> tuple[str, ...]:
    return schema.names[:2] if len(schema) > 1 else ("age", "sex")
