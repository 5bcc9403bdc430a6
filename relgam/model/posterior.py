"""Everything that a fit from bayes_rgam holds, and its reading term by term."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relgam.features.linear import LinearColumns
from relgam.model.pieces import CURVE, DETAIL, Piece, Pieces
from relgam.model.reading import Reading
from relgam.model.summaries import Baseline
from relgam.model.training import Training
from relgam.runtime.arrays import Bools, Floats, Ints, require, require_floats, require_ints


@dataclass(frozen=True, eq=False)
class Convergence:
    """At their worst over the deviance and the main terms."""

    r_hat: float
    effective_draws: float
    worst: str  # what has that R-hat


@dataclass(frozen=True, eq=False)
class PosteriorState:
    training: Training
    linear: LinearColumns
    pieces: Pieces
    unit: float  # of the pieces, on the link's scale
    constants: Floats  # each draw's link for the average training row, chain after chain
    dispersions: Floats
    importances: Floats
    chains: int
    convergence: Convergence
    baseline: Baseline | None  # with a draw in the place of each lambda
    baseline_draws: Ints

    def check(self) -> None:
        schema, count = self.training.schema, max(self.constants.size, 1)
        self.training.check()
        self.linear.check(schema.level_counts, schema.gaps)
        self.pieces.check(self.linear, count)
        for values in (self.constants, self.dispersions):
            require_floats(values, (count,), "draws", largest=np.inf)
        require_floats(self.importances, (len(schema),), "importances")
        require(self.chains > 0 and (self.dispersions > 0).all() and 0 < self.unit < 1e150, "draws")
        require_ints(self.baseline_draws, (self.baseline_draws.size,), 0, count, "draws")
        require((self.baseline is not None) == self.training.family.has_survival, "baseline hazard")
        if self.baseline is not None:
            self.baseline.check(1, max(len(self.baseline_draws), 1), len(self.training.strata))


class PosteriorReading(Reading):
    def __init__(self, state: PosteriorState) -> None:
        self.state, self.training, self.linear = state, state.training, state.linear
        self.names, self.constant = list(state.training.schema.names), float(state.constants.mean())
        self.count = len(state.constants)

    @cached_property
    def probabilities(self) -> Floats:
        return self._share_of_draws(np.ones(len(self.state.pieces.sizes), dtype=bool))

    @cached_property
    def bend_probabilities(self) -> Floats:
        return self._share_of_draws(np.isin(self.state.pieces.sizes[:, 0], (CURVE, DETAIL)))

    @cached_property
    def kinds(self) -> list[str]:
        places = 1 * (self.probabilities > 0.5) + (self.bend_probabilities > 0.5)
        return [("zero", "linear", "nonlinear")[place] for place in places]

    @property
    def importances(self) -> Floats:
        return self.state.importances

    def title(self, term: int) -> str:
        bends = f", bends {self.bend_probabilities[term]:.2f}" * bool(len(self.corners(term)))
        return f"in {self.probabilities[term]:.2f}{bends}"

    def corners(self, feature: int) -> Floats:
        linear = self.linear
        found = [
            p.knots * linear.scale[p.column] + linear.centre[p.column]
            for p in self._pieces(feature)
        ]
        return np.concatenate([np.zeros(0), *found])

    def centred(self, term: int, values: Floats) -> Floats:
        draws = np.zeros((len(values), self.count))
        self.add_draws(term, values[:, 0], draws)
        return draws

    def add_draws(self, term: int, values: Floats, out: Floats) -> None:
        for piece in self._pieces(term):
            own = slice(None) if len(piece.draws) == self.count else piece.draws
            out[:, own] += piece.at(
                self.linear, values, self.state.unit * piece.coefs.astype(np.float64)
            )

    def mean(self, term: int, values: Floats) -> Floats:
        total = np.zeros(len(values))
        for piece in self._pieces(term):
            coefs = piece.coefs.sum(axis=0, keepdims=True, dtype=np.float64) * (
                self.state.unit / self.count
            )
            total += piece.at(self.linear, values[:, 0], coefs)[:, 0]
        return total

    def _pieces(self, feature: int) -> Iterator[Piece]:
        return self.state.pieces.between(
            *np.searchsorted(self.linear.feature, [feature, feature + 1])
        )

    def _share_of_draws(self, counted: Bools) -> Floats:
        pieces = self.state.pieces
        features = np.repeat(self.linear.feature[pieces.sizes[:, 1]], pieces.sizes[:, 4])
        pairs = np.unique(
            (features * self.count + pieces.draws)[np.repeat(counted, pieces.sizes[:, 4])]
        )
        return np.bincount(pairs // self.count, minlength=len(self.names)) / self.count
