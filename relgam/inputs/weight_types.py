"""What the weights mean: as the user says, or else as the data suggest."""

from typing import Any

import numpy as np

from relgam.families.base import Family
from relgam.families.response import WEIGHT_TYPES, Response
from relgam.inputs import scalars
from relgam.runtime.errors import warn

FEWEST_REPEATS = 3
MANY_REPEATS, FEWEST_MEASUREMENTS = 100, 20  # of a row on average; distinct values of y
MUCH_WIDER = 1.3


def read_weight_type(given: Any, family: Family, response: Response) -> str | None:
    weights = response.weights
    if given is None:
        return _evident_weight_type(family, response)
    if scalars.choice(given, "weight_type", WEIGHT_TYPES) == "frequency" and (
        weights.sum() < min(len(weights), FEWEST_REPEATS)
    ):
        raise ValueError(
            f"weights add up to {weights.sum():.3g}, but weight_type='frequency' takes their sum "
            "for the number of observations; pass the counts, or use 'sampling' or 'precision'"
        )
    return str(given)


def _evident_weight_type(family: Family, response: Response) -> str | None:
    """Hundreds of observations do not share a measured value that no other row has."""
    if family.least_dispersion == 0 and has_many_repeats(response):
        measured = response.y[response.y != 0]
        if len(np.unique(measured)) >= max(FEWEST_MEASUREMENTS, len(measured) / 2):
            warn(
                "weights are whole numbers, but too large to count exact repeats of a measurement, "
                "so each row is taken for a mean of that many. Pass weight_type='precision' to "
                "confirm, or else 'sampling' or 'frequency'"
            )
            return "precision"
    return family.evident_weight_type(response.y, response.weights)


def has_many_repeats(response: Response) -> bool:
    return response.repeats_rows and bool(response.row_weights.mean() >= MANY_REPEATS)


def warn_of_guessed_weights(response: Response) -> None:
    """If the other reading of the weights would give much wider intervals."""
    factor = np.sqrt(response.size / response.kish_size)
    if response.weight_type is not None or factor < MUCH_WIDER:
        return
    taken, name = ("precisions", "precision")
    if response.repeats_rows:
        taken, name = "counts of repeated rows, since they are whole numbers", "frequency"
    warn(
        f"weights are taken to be {taken}; as survey weights they would give intervals about "
        f"{factor:.2g} times as wide. Pass weight_type={name!r} to confirm, or else "
        + ("'sampling' or 'precision'" if response.repeats_rows else "'sampling'")
    )
