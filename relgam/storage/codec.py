"""A fit's state as JSON and named arrays, and back, guided by the dataclasses' annotations.

Field names are therefore part of the file format: renaming one needs a new format version.
"""

import dataclasses
import math
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np

from relgam.families import FAMILIES
from relgam.families.base import Family
from relgam.features.shapes import Shapes
from relgam.runtime.arrays import Array, require
from relgam.smoothers import SAVED_SHAPES


def encode(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    """The JSON form of ``value``. Its arrays go to ``arrays``, under their dotted names."""
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return name
    if isinstance(value, tuple):
        return [encode(item, f"{name}.{place}", arrays) for place, item in enumerate(value)]
    if isinstance(value, Shapes) and type(value) not in SAVED_SHAPES:
        raise _needs_pickle("a smoother of your own (nl_maker)")
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value))
        encoded = {f: encode(getattr(value, f), f"{name}.{f}", arrays) for f in fields}
        if isinstance(value, Family):
            return {"name": value.name, **encoded}
        return {"label": value.label, **encoded} if isinstance(value, Shapes) else encoded
    if value is None or isinstance(value, str | int | float):
        return value
    raise _needs_pickle(f"class labels of type {type(value).__name__}")


def _needs_pickle(what: str) -> ValueError:
    return ValueError(
        f"save cannot write this fit, because it has {what}; use pickle or joblib.dump instead"
    )


def decode(value: Any, kind: Any, read_array: Callable[[str], Array]) -> Any:
    """Rebuild an object of type ``kind``; raises ValueError if ``value`` does not describe one."""
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if type(value) in options:
            return decode(value, type(value), read_array)
        return decode(value, options[0], read_array)
    if origin is tuple:
        require(isinstance(value, list), "manifest")
        return tuple(decode(item, options[0], read_array) for item in value)
    if kind is Shapes:
        require(isinstance(value, dict), "manifest")
        known = [shapes for shapes in SAVED_SHAPES if shapes.label == value.get("label")]
        require(known, "kind of built column")
        return decode({k: v for k, v in value.items() if k != "label"}, known[0], read_array)
    if kind is Family:
        require(isinstance(value, dict) and value.get("name") in FAMILIES, "family")
        family = type(FAMILIES[value["name"]])
        return decode({k: v for k, v in value.items() if k != "name"}, family, read_array)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints, names = typing.get_type_hints(kind), [f.name for f in dataclasses.fields(kind)]
        require(isinstance(value, dict) and set(value) == set(names), "manifest")
        return kind(*(decode(value[name], hints[name], read_array) for name in names))
    if kind in (str, bool, int, float, types.NoneType):
        require(type(value) is kind and (kind is not float or math.isfinite(value)), "manifest")
        return value
    require(isinstance(value, str), "manifest")
    return read_array(value)
