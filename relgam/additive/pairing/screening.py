"""Rough evidence for every pair at once, from matrix products of their smoothest functions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from relgam.additive.pairing.margins import Margin
from relgam.runtime.arrays import Array, Floats, Ints, row_blocks, spans
from relgam.runtime.workers import Workers

MOST_FUNCTIONS = 4
LEADERS = 64  # the likeliest features, whose pairs are screened on all those functions
# Other pairs get fewer, so that all the functions are no more than this, or else one each.
FUNCTIONS_AFFORDED = 1500
BLOCK_FUNCTIONS = 512


@dataclass(frozen=True, eq=False)
class Screen:
    """Holds no more than a block of pairs, or of rows, at a time."""

    features: Ints  # the likeliest first
    log_weights: Array  # of each; a pair's prior odds go with their product
    functions: Array  # (features, cells, functions), times their prior sds
    codes: list[Array]

    @classmethod
    def of(cls, margins: Sequence[Margin], weights: Floats) -> "Screen":
        order = np.argsort(-weights, kind="stable")
        margins = [margins[k] for k in order]
        cells = 1 + max(len(margin.cells.axis) for margin in margins)
        functions = np.zeros((len(margins), cells, MOST_FUNCTIONS), np.float32)
        for margin, out in zip(margins, functions, strict=True):
            own = (margin.functions.T * np.sqrt(margin.variances))[:, :MOST_FUNCTIONS]
            out[: len(own), : own.shape[1]] = own
        features = np.array([margin.cells.feature for margin in margins])
        log_weights = np.log(weights[order]).astype(np.float32)
        return cls(features, log_weights, functions, [margin.cells.codes for margin in margins])

    def best(
        self,
        scores: Floats,
        noise: Floats,
        count: int,
        passed_over: Collection[tuple[int, ...]],
        workers: Workers,
    ) -> list[tuple[int, int]]:
        """``scores`` and their variances ``noise`` are the rows', for a prior variance of 1."""
        total, wanted = len(self.features), count + len(passed_over)
        depth = self.functions.shape[2]
        width = int(np.clip(FUNCTIONS_AFFORDED // total, 1, depth))
        size, leaders = BLOCK_FUNCTIONS // width, slice(0, min(LEADERS, total))
        others = [slice(s.start + LEADERS, s.stop + LEADERS) for s in spans(total - LEADERS, size)]
        tasks = [(leaders, right, depth) for right in (leaders, *others)]
        tasks += [(left, right, width) for k, left in enumerate(others) for right in others[k:]]
        single = scores.astype(np.float32), np.sqrt(noise).astype(np.float32)

        def best_of(task: tuple[slice, slice, int]) -> tuple[Array, Ints]:
            left, right, _ = task
            odds = self._evidence(*task, *single)
            odds += self.log_weights[left, None] + self.log_weights[right]
            if left == right:
                odds[np.tri(len(odds), dtype=bool)] = -np.inf
            top = np.argpartition(odds, max(odds.size - wanted, 0), axis=None)[-wanted:]
            top = top[odds.flat[top] > -np.inf]
            first, second = np.unravel_index(top, odds.shape)
            pairs = np.column_stack([self.features[left][first], self.features[right][second]])
            return odds.flat[top], np.sort(pairs)

        found = workers.map(best_of, tasks, len(scores) * total)
        odds, pairs = map(np.concatenate, zip(*found, strict=True))
        ranked = pairs[np.lexsort((pairs[:, 1], pairs[:, 0], -odds))[:wanted]].tolist()
        return [(a, b) for a, b in ranked if (a, b) not in passed_over][:count]

    def _evidence(
        self, left: slice, right: slice, width: int, scores: Array, noise_sds: Array
    ) -> Array:
        """The log Bayes factor of each pair, were its products orthogonal."""
        shape = (left.stop - left.start, right.stop - right.start)
        sums, variances = np.zeros((2, width * shape[0], width * shape[1]), np.float32)
        for rows in row_blocks(len(scores), width * max(shape) // 2):
            first = self._at(left, width, rows)
            second = first if left == right else self._at(right, width, rows)
            sums += (first * scores[rows]) @ second.T
            first = first * first * noise_sds[rows]
            variances += first @ (first if left == right else second**2 * noise_sds[rows]).T
        variances += 1
        evidence = sums / variances * sums - np.log(variances)
        return evidence.reshape(width, shape[0], width, shape[1]).sum(axis=(0, 2)) / 2

    def _at(self, some: slice, width: int, rows: slice) -> Array:
        """The first function of each of these features, then the second, and so on."""
        codes = np.array([own[rows] for own in self.codes[some]], dtype=np.intp)
        codes += self.functions.shape[1] * np.arange(len(codes))[:, None]
        tables = self.functions[some, :, :width].reshape(-1, width).T
        return np.ascontiguousarray(tables).take(codes.ravel(), axis=1).reshape(-1, codes.shape[1])
