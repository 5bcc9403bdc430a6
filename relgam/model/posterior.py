"""Everything that a fit from bayes_rgam holds, and its reading term by term."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import cast

import numpy as np

from relgam.additive.parts.base import Piece
from relgam.additive.parts.detail import DetailPiece
from relgam.additive.parts.levels import LevelsPiece
from relgam.additive.parts.pair import PairDraws
from relgam.features.grids import Grid
from relgam.features.linear import LinearColumns
from relgam.model.catalog import INTERACTION, term_names
from relgam.model.feature_sets import FeatureSet, find_sets
from relgam.model.group_effects import GroupEffects
from relgam.model.hazard_draws import HazardDraws
from relgam.model.pieces import Pieces
from relgam.model.reading import Reading
from relgam.model.summaries import Baseline
from relgam.model.training import Training
from relgam.model.widening import widen
from relgam.runtime.arrays import Array, Bools, Floats, Ints, require, require_floats, require_ints

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 100
FIRM_SET, FIRM_FEATURE = 0.95, 0.9
# A table is wide with this many features, and with fewer rows than this for each.
WIDE_FEATURES, WIDE_ROWS_PER_FEATURE = 30, 4


@dataclass(frozen=True, eq=False)
class Convergence:
    """At their worst over the deviance and the main terms."""

    r_hat: float
    effective_draws: float
    unsettled: tuple[int, ...]  # terms, the worst first

    @property
    def is_settled(self) -> bool:
        return self.r_hat <= HIGHEST_R_HAT and self.effective_draws >= FEWEST_EFFECTIVE


@dataclass(frozen=True, eq=False)
class PosteriorState:
    """If each class has a link, every draw of one class is numbered before those of the next."""

    training: Training
    linear: LinearColumns
    pieces: Pieces
    pairs: tuple[PairDraws, ...]  # in x's order
    unit: float  # of the pieces, on the link's scale
    constants: Floats  # each draw's link for the average training row, chain after chain
    dispersions: Floats  # of a row of weight 1
    importances: Floats
    stand_ins: Ints  # (pairs, 2): terms that are alike enough to take each other's place
    chains: int
    convergence: Convergence
    baseline: Baseline | None  # with a draw in the place of each lambda
    baseline_draws: Ints
    confounders: Ints  # features that were held in, since they predict one that is always in
    groups: GroupEffects | None
    hazard_draws: HazardDraws | None  # Cox; files of format 2 lack them

    @property
    def count(self) -> int:
        """Of each link's draws."""
        return len(self.constants) // self.training.family.links

    def check(self) -> None:
        schema, count = self.training.schema, max(self.constants.size, 1)
        self.training.check()
        require(count % self.training.family.links == 0, "draws")
        self.linear.check(schema.level_counts, schema.gaps)
        self.pieces.check(self.linear, count)
        for values in (self.constants, self.dispersions):
            require_floats(values, (count,), "draws", largest=np.inf)
        for pair in self.pairs:
            pair.check(len(schema), count)
        terms = len(schema) + len({pair.basis.features for pair in self.pairs})
        require_floats(self.importances, (terms,), "importances")
        require_ints(self.stand_ins, (len(self.stand_ins), 2), 0, terms, "pairs of features")
        require(all(0 <= j < terms for j in self.convergence.unsettled), "diagnostics")
        require(self.chains > 0 and (self.dispersions > 0).all() and 0 < self.unit < 1e150, "draws")
        require_ints(self.baseline_draws, (self.baseline_draws.size,), 0, count, "draws")
        require_ints(self.confounders, (self.confounders.size,), 0, len(schema), "confounders")
        if self.groups is not None:
            self.groups.check(count)
        require((self.baseline is not None) == self.training.family.has_survival, "baseline hazard")
        if self.baseline is not None:
            self.baseline.check(1, max(len(self.baseline_draws), 1), len(self.training.strata))
        if self.hazard_draws is not None:
            require(self.baseline is not None, "baseline hazard")
            self.hazard_draws.check(cast(Baseline, self.baseline), count)


class PosteriorReading(Reading):
    def __init__(self, state: PosteriorState) -> None:
        self.state, self.training, self.linear = state, state.training, state.linear
        self.count, self.numbered = state.count, len(state.constants)  # of one link, and of all
        self.constant = self.by_class(state.constants).mean(axis=-1)
        self.group_labels = () if state.groups is None else state.groups.labels
        schema = state.training.schema
        joint = list(dict.fromkeys(pair.basis.features for pair in state.pairs))
        self.names = term_names(schema, ((INTERACTION, features) for features in joint))
        self._pairs = {
            term: [pair for pair in state.pairs if pair.basis.features == features]
            for term, features in enumerate(joint, len(schema))
        }

    def by_class(self, draws: Floats) -> Floats:
        """With any classes taken out of the last axis, and centred over them."""
        if not (axis := self.training.family.class_axis):
            return draws
        draws = draws.reshape(*draws.shape[:-1], *axis, draws.shape[-1] // axis[0])
        return draws - draws.mean(axis=-2, keepdims=True)

    def features(self, term: int) -> tuple[int, ...]:
        return self._pairs[term][0].basis.features if term in self._pairs else (term,)

    def grids(self, term: int) -> list[Grid]:
        return [pair.basis.grid for pair in self._pairs.get(term, ())]

    def mean_baseline(self) -> tuple[Baseline, Floats]:
        baseline = cast(Baseline, self.state.baseline)
        return baseline, baseline.log_hazard[0].mean(axis=1)

    def group_means(self, codes: Ints) -> Floats:
        if self.state.groups is None:
            return super().group_means(codes)
        means = self.state.groups.means_at(codes, self.training.family.links)
        return self.state.unit * self.by_class(means)[..., 0]

    @cached_property
    def probabilities(self) -> Floats:
        return self._share_of_draws(bending_only=False)

    @cached_property
    def present(self) -> Ints:
        pairs = [term for term, own in self._pairs.items() if any(len(p.draws) for p in own)]
        features = self.linear.feature[self.state.pieces.sizes[:, 1]]
        return np.union1d(features, np.array(pairs, np.int64))

    @cached_property
    def bend_probabilities(self) -> Floats:
        return self._share_of_draws(bending_only=True)

    @cached_property
    def kinds(self) -> list[str]:
        places = 1 * (self.probabilities > 0.5) + (self.bend_probabilities > 0.5)
        return [
            INTERACTION if place and term in self._pairs else ("zero", "linear", "nonlinear")[place]
            for term, place in enumerate(places)
        ]

    @property
    def importances(self) -> Floats:
        return self.state.importances

    def inclusion(self, terms: Ints) -> Bools:
        """Whether each of these is in each draw."""
        found, draws = self._presence(bending_only=False)
        place = np.full(len(self.names), len(terms))
        place[terms] = np.arange(len(terms))
        is_in = np.zeros((len(terms) + 1, self.count), dtype=bool)
        is_in[place[found], draws] = True
        return is_in[:-1]

    def feature_sets(self, level: float) -> list[FeatureSet]:
        return find_sets(self.probabilities, self.inclusion, self.state.stand_ins, level)

    @cached_property
    def shared_sets(self) -> list[FeatureSet]:
        """The firm sets in which no one feature is firm."""
        return [own for own in self.feature_sets(FIRM_SET) if len(own.features) > 1]

    @property
    def kept(self) -> list[int]:
        """Those in most draws. A firm set without one is shown by its likeliest feature."""
        return sorted({*super().kept, *(own.features[0] for own in self.shared_sets)})

    @cached_property
    def has_doubtful_band(self) -> Bools:
        """Among many features a weak term is mostly left out, so its band hugs 0 too closely."""
        count = len(self.training.schema)
        is_wide = count >= max(WIDE_FEATURES, self.training.rows / WIDE_ROWS_PER_FEATURE)
        return is_wide & (self.probabilities <= FIRM_FEATURE)

    def title(self, term: int) -> str:
        bends = f", bends {self.bend_probabilities[term]:.2f}" * bool(len(self.corners(term)))
        doubt = "; band doubtful" * bool(self.has_doubtful_band[term])
        return f"in {self.probabilities[term]:.2f}{bends}{doubt}"

    def corners(self, feature: int) -> Floats:
        curves = (p for p in self._pieces(feature) if not (p.is_detail or p.is_endless))
        return self._as_values((p.column, p.knots) for p in curves)

    def breaks(self, term: int, feature: int) -> Floats:
        curves = (p.knots for p in self._pieces(term) if not (p.is_detail or p.is_endless))
        return np.concatenate([np.zeros(0), *curves])

    def ties(self, feature: int) -> Floats:
        details = (p.ties for p in self._pieces(feature) if isinstance(p, DetailPiece))
        return np.unique(np.concatenate([np.zeros(0), *details]))

    def tied_values(self, feature: int) -> Floats:
        details = (p for p in self._pieces(feature) if isinstance(p, DetailPiece))
        return self._as_values((p.column, p.ties) for p in details if len(p.draws) > self.count / 2)

    def is_bounded(self, feature: int) -> bool:
        is_endless = self.training.schema.knowledge.is_endless(self.linear)
        return not is_endless[self.linear.feature == feature].any()

    def centred(self, term: int, values: Floats, detail: bool = True) -> Floats:
        return self.by_class(self.draws_at(term, values, detail))

    def widening(self, term: int, values: Floats) -> Floats:
        spread = np.zeros((len(values), self.numbered))
        widen(self, term, values, spread)
        return self.by_class(spread)

    def draws_at(self, term: int, values: Floats, detail: bool = True) -> Floats:
        """A (rows, every link's draws) array."""
        draws = np.zeros((len(values), self.numbered))
        self.add_draws(term, values, draws, detail)
        return draws

    def add_draws(self, term: int, values: Floats, out: Floats, detail: bool = True) -> None:
        for draws, coefs, at in self._parts(term, values, detail):
            own = slice(None) if len(draws) == self.numbered else draws
            out[:, own] += at(self.state.unit * coefs.astype(np.float64))

    def level_sds(self, feature: int) -> Floats:
        """In each draw, the sd of a new level's effect about the mean of the known ones."""
        sds = np.zeros(self.numbered)
        for piece in self._pieces(feature):
            if isinstance(piece, LevelsPiece):
                effects = self.state.unit * piece.coefs[:, 1:].astype(np.float64)
                sds[piece.draws] = effects.std(axis=1, ddof=1) * (1 + 1 / effects.shape[1]) ** 0.5
        return sds

    def mean(self, term: int, values: Floats, detail: bool = True) -> Floats:
        family = self.training.family
        total = np.zeros((len(values), family.links))
        for draws, coefs, at in self._parts(term, values, detail):
            summed = coefs.sum(axis=0, keepdims=True, dtype=np.float64)
            link = draws[0] // self.count  # a part belongs to one
            total[:, link] += at(summed * (self.state.unit / self.count))[:, 0]
        return self.by_class(total)[..., 0]

    def _parts(
        self, term: int, values: Floats, detail: bool
    ) -> Iterator[tuple[Ints, Array, Callable[[Floats], Floats]]]:
        """Each one's draws and coefficients, and the way from coefficients to these rows."""
        for pair in self._pairs.get(term, ()):
            if len(pair.draws):
                yield pair.draws, pair.coefs, partial(pair.basis.at, values)
        for piece in self._pieces(term):
            # At a gap, detail adds only the constant that centres it.
            read = values[:, 0] if detail or not piece.is_detail else np.full(len(values), np.nan)
            yield piece.draws, piece.coefs, partial(piece.at, self.linear, read)

    def _pieces(self, feature: int) -> Iterator[Piece]:
        return self.state.pieces.between(
            *np.searchsorted(self.linear.feature, [feature, feature + 1])
        )

    def _presence(self, bending_only: bool) -> tuple[Ints, Ints]:
        """A term and a draw, for each time that one of its parts is in on its own merit."""
        columns, draws = self.state.pieces.presence(bending_only)
        found = [(self.linear.feature[columns], draws)]
        for term, own in self._pairs.items():
            counted = (pair.draws for pair in own if not (bending_only and pair.is_plain))
            found += [(np.full(len(draws), term), draws) for draws in counted]
        terms, draws = map(np.concatenate, zip(*found, strict=True))
        return terms, draws % self.count

    def _share_of_draws(self, bending_only: bool) -> Floats:
        terms, draws = self._presence(bending_only)
        found = np.unique(terms * self.count + draws)
        return np.bincount(found // self.count, minlength=len(self.names)) / self.count
