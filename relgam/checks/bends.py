"""Neyman's smooth test: whether residuals follow some curve through the bins, beyond a line."""

from typing import NamedTuple

import numpy as np

from relgam.checks.bins import Bins, ranks
from relgam.checks.findings import chance_of
from relgam.checks.scores import Scores
from relgam.runtime.arrays import Bools, Floats

ORDERS = (2, 5, 11)  # counts of the smoothest functions to test; and then every bin


class Bends(NamedTuple):
    """For each feature."""

    can_bend: Bools
    chance: Floats  # allowing for its own tests alone
    size: Floats

    @classmethod
    def of(cls, bins: Bins, scores: Scores) -> "Bends":
        sums = bins.sums(scores.gradient, scores.information, scores.sandwich)
        places = bins.means(scores.information, sums[1])[:, :-1]
        gradient, information, sandwich = sums[:, :, :-1]
        degrees = np.count_nonzero(information, axis=1) - 2
        sds = np.sqrt(np.maximum(information, sandwich)) + 1e-300
        places = (places - places[np.arange(len(places)), information.argmax(axis=1), None]) * (
            information > 0
        )
        places /= np.abs(places).max(axis=1, keepdims=True) + 1e-300
        turns = np.cos(np.pi * ranks(information)[:, :, None] * np.arange(1, max(ORDERS)))
        functions = np.concatenate([places[:, :, None] ** np.arange(3), turns], axis=2)
        smoothest = np.linalg.qr(functions * (information / sds)[:, :, None])[0]
        residuals = gradient / sds
        running = (np.einsum("jb,jbm->jm", residuals, smoothest) ** 2).cumsum(axis=1)

        within = np.minimum(np.add(ORDERS, 1), running.shape[1] - 1)
        statistics = np.column_stack([running[:, within], np.sum(residuals**2, axis=1)])
        statistics -= running[:, 1, None]
        each = np.minimum(np.append(ORDERS, bins.count), degrees[:, None])
        chance = chance_of(statistics, each, each.shape[1]).min(axis=1)
        return cls(
            bins.is_number & (degrees > 0), chance, scores.size((statistics - each).max(axis=1))
        )
