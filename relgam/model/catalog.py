"""Names the rows of beta, and groups them into terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from relgam.features.basis import Basis
from relgam.features.interactions import Products
from relgam.features.linear import GAP, NUMBER, LinearColumns
from relgam.features.monotone import Stairs
from relgam.features.surfaces import PlainSurfaces, Surfaces
from relgam.inputs.schema import Schema
from relgam.model.training import Training
from relgam.runtime.arrays import Ints, require, require_ints

INTERACTION = "interaction"
IN_INTERACTIONS = (Products.label, Surfaces.label, PlainSurfaces.label)


@dataclass(frozen=True, eq=False)
class Catalog:
    """Every built column that Step 3 could select, in the order of beta's rows."""

    labels: tuple[str, ...]
    label_of: Ints
    inputs: Ints  # prepared columns; short rows repeat their first entry
    curves: int  # this many columns come first, each in one number
    rows: Ints  # the row of beta for each column of the model
    owners: tuple[int, ...]  # with a class axis: the class that each label was built for, or -1

    @classmethod
    def of(cls, candidates: Basis, selected: Ints, owners: tuple[int, ...]) -> "Catalog":
        blocks, linear = candidates.built, len(candidates.linear)
        label_of = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        widths = np.array([block.inputs.shape[1] for block in blocks], dtype=np.int64)
        inputs = np.empty((len(label_of), widths.max(initial=1)), dtype=np.int64)
        for place, block in enumerate(blocks):
            inputs[label_of == place] = block.inputs[:, :1]
            inputs[label_of == place, : widths[place]] = block.inputs

        is_curve = widths[label_of] == 1
        order = np.argsort(np.where(is_curve, inputs[:, 0], linear), kind="stable")
        order = order[candidates.scale[linear:][order] > 0]
        row_of = np.arange(len(candidates))
        row_of[linear + order] = linear + np.arange(len(order))
        labels = tuple(block.shapes.label for block in blocks)
        curves = int(is_curve[order].sum())
        return cls(labels, label_of[order], inputs[order], curves, row_of[selected], owners)

    def check(self, basis: Basis, classes: int) -> None:
        require(len(self.owners) in (0, len(self.labels)), "catalog")
        require(all(-1 <= owner < classes for owner in self.owners), "catalog")
        count, linear = self.label_of.size, len(basis.linear)
        require(self.inputs.ndim == 2 and self.inputs.shape[1] > 0, "catalog")
        require(0 <= self.curves <= count, "catalog")
        require_ints(self.label_of, (count,), 0, len(self.labels), "catalog")
        require_ints(self.inputs, (count, self.inputs.shape[1]), 0, linear, "catalog")
        require_ints(self.rows, (len(basis),), 0, linear + count, "catalog")
        listed = [{row} if row < linear else set(self.inputs[row - linear]) for row in self.rows]
        read = [{column} for column in basis.linear_used]
        read += [set(inputs) for block in basis.built for inputs in block.inputs]
        require(listed == read, "catalog")

    def row_names(self, training: Training, linear: LinearColumns) -> list[str]:
        schema = training.schema
        columns = [
            _column_name(schema, feature, level)
            for feature, level in zip(linear.feature.tolist(), linear.level.tolist(), strict=True)
        ]
        built, numbered = [], 0
        for row, inputs in enumerate(self.inputs.tolist()):
            label, names = (
                self.labels[self.label_of[row]],
                [columns[i] for i in sorted(set(inputs))],
            )
            features = [schema.names[linear.feature[i]] for i in sorted(set(inputs))]
            if label == Products.label:
                built.append(":".join(names) if len(names) > 1 else f"{names[0]}^2")
            elif label == Stairs.label:
                feature, level = linear.feature[inputs[0]], linear.level[inputs[0]]
                built.append(f"{schema.names[feature]}[>={schema.levels[feature][level]}]")
            elif label == Surfaces.label:
                built.append(f"{label}({', '.join(features)})")
            elif row < self.curves:
                built.append(f"{label}({names[0]})")
            else:
                names = features if label == PlainSurfaces.label else names
                built.append(f"{label}{numbered}({', '.join(names)})")
                numbered += 1
            if self.owners and (owner := self.owners[self.label_of[row]]) >= 0:
                built[-1] += f"[{training.classes[owner]}]"
        # A feature's own name wins over one that we made.
        is_made = np.append(linear.level != NUMBER, np.ones(len(built), dtype=bool))
        return distinct(columns + built, is_made.tolist())


def distinct(names: list[str], may_change: list[bool]) -> list[str]:
    """Those that may change get primes, until no two are alike."""
    taken, found = set(compress(names, (not flag for flag in may_change))), []
    for name, flag in zip(names, may_change, strict=True):
        while flag and name in taken:
            name += "'"
        taken.add(name)
        found.append(name)
    return found


def term_names(schema: Schema, joint: Iterable[tuple[str, tuple[int, ...]]]) -> list[str]:
    """The features', then those of terms with these kinds and features."""
    names = list(schema.names)
    for kind, features in joint:
        parts = [schema.names[feature] for feature in features]
        names.append(":".join(parts) if kind == INTERACTION else f"{kind}({', '.join(parts)})")
    return distinct(names, [place >= len(schema) for place in range(len(names))])


def _column_name(schema: Schema, feature: int, level: int) -> str:
    if level == NUMBER:
        return schema.names[feature]
    label = schema.gap_label(feature) if level == GAP else schema.levels[feature][level]
    return f"{schema.names[feature]}[{label}]"


@dataclass(frozen=True, eq=False)
class Terms:
    """A term for each feature, then one for each group of features that act together."""

    names: list[str]
    joint_features: list[tuple[int, ...]]
    joint_kinds: list[str]
    of_column: Ints  # the term of each column of the model

    @classmethod
    def of(cls, schema: Schema, linear: LinearColumns, catalog: Catalog) -> "Terms":
        term_of_row = np.append(linear.feature, linear.feature[catalog.inputs[:, 0]])
        joint: dict[tuple[str, tuple[int, ...]], int] = {}
        for row in range(catalog.curves, len(catalog.inputs)):
            features = tuple(np.unique(linear.feature[catalog.inputs[row]]).tolist())
            if len(features) > 1:
                label = catalog.labels[catalog.label_of[row]]
                key = (INTERACTION if label in IN_INTERACTIONS else label, features)
                term_of_row[len(linear) + row] = joint.setdefault(key, len(schema) + len(joint))

        features_of, kinds = [features for _, features in joint], [kind for kind, _ in joint]
        return cls(term_names(schema, joint), features_of, kinds, term_of_row[catalog.rows])

    def features(self, term: int) -> tuple[int, ...]:
        single = len(self.names) - len(self.joint_features)
        return (term,) if term < single else self.joint_features[term - single]
