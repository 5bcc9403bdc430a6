"""The arguments always and shapes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relgam.features.grids import MOST_LEVELS
from relgam.features.knowledge import Cyclic, Knowledge
from relgam.inputs import scalars
from relgam.inputs.columns import Labels, Order, is_pandas
from relgam.inputs.pairs import names_a_pair, pair_name, pair_of, usable_pair
from relgam.inputs.schema import Schema
from relgam.inputs.tables import Table
from relgam.inputs.text import level_name
from relgam.runtime.arrays import Array, Floats, Ints

SIGNS = {"increasing": 1, "decreasing": -1}
CHOICES = "'linear', 'smooth', 'increasing', 'decreasing' or relgam.Cyclic(period)"
MOST_CYCLES = 1e9  # from 0; beyond that, rounding blurs a value's place in its cycle
MOST_STAIRS = 200
MOST_UNSHRUNK = 100  # effects of one pair


def with_knowledge(
    schema: Schema, always: Any, shapes: Any, table: Table, x: Array, rows: Ints
) -> Schema:
    """``x`` is the table's matrix, of which these ``rows`` are fitted."""
    known, ladders = Knowledge.none(len(schema)), list(schema.ladders)
    if isinstance(always, Mapping):
        raise TypeError(f"always must be a list of names, such as {list(always)!r}, not a dict")
    keys = [] if always is None else scalars.as_keys(schema.in_feature_order(always))
    joint = [key for key in keys if names_a_pair(key, schema)]
    known.always[:] = schema.chosen([k for k in keys if not names_a_pair(k, schema)], "always")
    paired = (j for key in joint for j in pair_of(key, schema, "always"))
    for j in sorted({*np.flatnonzero(known.always).tolist(), *paired}):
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
            known.is_smooth[j] = shape == "smooth"
    schema = replace(schema, knowledge=known, ladders=tuple(ladders))
    return replace(schema, knowledge=replace(known, always_pairs=_always_pairs(joint, schema)))


def _always_pairs(keys: list[Any], schema: Schema) -> Ints:
    pairs = sorted({usable_pair(key, schema, "always") for key in keys})
    for pair in pairs:
        own = list(pair)
        cells = np.maximum(schema.level_counts[own] + (schema.gaps[own] > 0), 2)
        if cells.max() > MOST_LEVELS or np.prod(cells - 1) > MOST_UNSHRUNK:
            raise ValueError(
                f"always names {pair_name(pair, schema)!r}, whose {np.prod(cells - 1):,} effects "
                "are too many to leave unshrunk; merge some levels, or list it in pairs instead"
            )
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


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
        is_named = isinstance(shape, str) and shape in ("linear", "smooth", *SIGNS)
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
