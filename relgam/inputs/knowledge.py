"""The arguments always and shapes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relgam.features.knowledge import Cyclic, Knowledge
from relgam.inputs.columns import Labels, Order, is_pandas
from relgam.inputs.schema import Schema
from relgam.inputs.tables import Table
from relgam.inputs.text import level_name
from relgam.runtime.arrays import Array, Floats, Ints

SIGNS = {"increasing": 1, "decreasing": -1}
CHOICES = "'linear', 'increasing', 'decreasing' or relgam.Cyclic(period)"
MOST_CYCLES = 1e9  # from 0; beyond that, rounding blurs a value's place in its cycle
MOST_STAIRS = 200


def with_knowledge(
    schema: Schema, always: Any, shapes: Any, table: Table, x: Array, rows: Ints
) -> Schema:
    """``x`` is the table's matrix, of which these ``rows`` are fitted."""
    known, ladders = Knowledge.none(len(schema)), list(schema.ladders)
    if isinstance(always, Mapping):
        raise TypeError(f"always must be a list of names, such as {list(always)!r}, not a dict")
    known.always[:] = False if always is None else schema.chosen(always, "always")
    for j in np.flatnonzero(known.always).tolist():
        if j in schema.empty or len(np.unique(x[rows, j])) < 2:
            raise ValueError(
                f"always names {schema.names[j]!r}, which is the same in every row, so it has no "
                "effect to estimate; take it out of always"
            )
    for j, shape in _by_feature(shapes, schema).items():
        if schema.levels[j]:
            ladders[j] = _ladder(table.column(j), shape, schema.names[j])
        if isinstance(shape, Cyclic):
            _check_cycle(x[rows, j].astype(np.float64), shape, schema.names[j])
            known.periods[j] = shape.period
        else:
            known.is_straight[j], known.signs[j] = shape == "linear", SIGNS.get(shape, 0)
    return replace(schema, knowledge=known, ladders=tuple(ladders))


def _by_feature(shapes: Any, schema: Schema) -> dict[int, str | Cyclic]:
    if shapes is None:
        return {}
    if not (isinstance(shapes, Mapping) or is_pandas(shapes, "Series")):
        raise TypeError(
            "shapes must be a dict from feature to shape, such as "
            f"{{{schema.names[0]!r}: 'increasing'}}, not {shapes!r}"
        )
    found: dict[int, str | Cyclic] = {}
    for key, shape in shapes.items():
        j = schema.feature(key, "shapes")
        is_named = isinstance(shape, str) and shape in ("linear", *SIGNS)
        if not (is_named or isinstance(shape, Cyclic)):
            raise ValueError(
                f"shapes gives {schema.names[j]!r} the shape {shape!r}; it must be {CHOICES}"
            )
        if found.setdefault(j, shape) != shape:
            raise ValueError(
                f"shapes gives {schema.names[j]!r} both {found[j]!r} and {shape!r}; keep one"
            )
    return found


def _ladder(column: Any, shape: str | Cyclic, name: str) -> tuple[str, ...]:
    """Every level that an ordered category declares, from the lowest."""
    assert isinstance(column, Labels)
    if shape not in SIGNS:
        raise ValueError(
            f"shapes gives {name!r} the shape {shape!r}, but it is a category; make it a number, "
            "or choose 'increasing' or 'decreasing' if its levels are ordered"
        )
    if column.order != Order.RANKED:
        raise ValueError(
            f"shapes says that {name!r} is {shape!r}, but its levels have no order; give it one "
            "with pandas.Categorical(values, categories=[lowest, ..., highest], ordered=True)"
        )
    if len(column.labels) > MOST_STAIRS:
        raise ValueError(
            f"shapes says that {name!r} is {shape!r}, but it has {len(column.labels):,} levels, "
            f"and a category with a shape may have {MOST_STAIRS}; pass its codes as a number"
        )
    return tuple(dict.fromkeys(map(level_name, column.labels)))


def _check_cycle(values: Floats, shape: Cyclic, name: str) -> None:
    values = values[values == values]
    if not len(values) or not np.ptp(values):
        return  # left out, as any constant is
    cycles = (values - values[0]) / shape.period
    if np.abs(values).max() / shape.period > MOST_CYCLES:
        problem = "is too short for values as large as its own"
    elif np.abs(cycles - np.rint(cycles)).max() < 1e-6:
        problem = "puts all its values at one place in the cycle"
    else:
        return
    raise ValueError(
        f"shapes gives {name!r} a period of {shape.period:g}, which {problem}; give the length "
        "of a whole cycle, in the feature's own units"
    )
