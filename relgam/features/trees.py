"""Shallow randomised trees fitted to the residual, each of which becomes a column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relgam.features.shapes import Sample, Shapes
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats
from relgam.runtime.workers import Workers

SHARE_OF_COLUMNS_TRIED = 0.5
SMALLEST_LEAF = 0.05 - 1e-9  # of the total weight; the margin keeps rounding out of the choice


@dataclass(frozen=True, eq=False)
class Trees(Shapes):
    """Complete binary trees: node i has children 2i + 1 and 2i + 2, and splits on input i."""

    label = "tree"

    thresholds: Floats  # (trees, splits)
    leaves: Floats  # (trees, splits + 1)

    def evaluate(self, z: Floats, inputs: Ints) -> Floats:
        tree, row = np.ogrid[: len(inputs), : len(z)]
        splits = self.thresholds.shape[1]
        node = np.zeros((len(inputs), len(z)), dtype=np.int64)
        for _ in range(splits.bit_length()):
            node = 2 * node + 1 + (z.T[inputs[tree, node], row] > self.thresholds[tree, node])
        return self.leaves[tree, node - splits].T

    def breaks(self, column: int, reads: Bools) -> Floats:
        return self.thresholds[column, reads]

    def check(self, count: int, width: int) -> None:
        require(width == 3, "trees")
        require_floats(self.thresholds, (count, width), "tree thresholds")
        require_floats(self.leaves, (count, width + 1), "tree leaves")


def grow_trees(
    sample: Sample, columns: Ints, count: int, seed: int, workers: Workers
) -> tuple[Trees, Ints]:
    """The trees, and the column that each of their nodes splits on."""
    from sklearn.tree import DecisionTreeRegressor

    x = sample.z.T[columns].astype(np.float32).T

    def grow(number: int) -> tuple[Floats, Floats, Ints]:
        # Rows are not resampled, so that whole-number weights still equal repeated rows.
        # Random thresholds in every other tree keep the trees apart when columns are few.
        tree = DecisionTreeRegressor(
            splitter="random" if number % 2 else "best",
            max_depth=2,
            max_features=SHARE_OF_COLUMNS_TRIED,
            min_weight_fraction_leaf=SMALLEST_LEAF,
            random_state=int(np.random.SeedSequence([seed, number]).generate_state(1)[0]),
        )
        return _completed(tree.fit(x, sample.residual, sample.response.shares).tree_)

    grown = workers.map(grow, range(count), sample.z.size)
    thresholds, leaves, inputs = map(np.array, zip(*grown, strict=True))
    return Trees(thresholds, leaves), columns[inputs]


def _completed(tree: Any) -> tuple[Floats, Floats, Ints]:
    """Lay a scikit-learn tree out as a complete one; an early leaf splits into two of itself."""
    left, right = tree.children_left, tree.children_right
    splits = [0, left[0], right[0]] if left[0] >= 0 else [0, 0, 0]
    features = tree.feature[splits].astype(np.int64)
    if len(set(features[features >= 0])) > 2:
        # A term in three columns cannot be drawn or read, so the weaker second split goes.
        loss = tree.impurity * tree.weighted_n_node_samples
        gains = [loss[node] - loss[left[node]] - loss[right[node]] for node in splits[1:]]
        features[1 + np.argmin(gains)] = -1
    leaves = [
        (left[node], right[node]) if feature >= 0 else (node, node)
        for node, feature in zip(splits[1:], features[1:], strict=True)
    ]
    inputs = np.where(features >= 0, features, max(features[0], 0))
    return tree.threshold[splits], tree.value[np.ravel(leaves), 0, 0], inputs
