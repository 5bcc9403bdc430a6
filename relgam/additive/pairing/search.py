"""Pairs join a backfit once its curves have settled, so they explain only what those left."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.model import link_of
from relgam.additive.noise import gradient_variances
from relgam.additive.pairing.evidence import WIDTHS, inflation_of, widened
from relgam.additive.pairing.margins import margins_of
from relgam.additive.pairing.products import Crossing
from relgam.additive.pairing.screening import Screen
from relgam.additive.parts.pair import Pairs
from relgam.additive.prior import PAIRS_OUT
from relgam.features.knowledge import PairRequest
from relgam.runtime.arrays import Bools, Floats
from relgam.runtime.workers import Workers

ROUNDS, TRIED_IN_A_ROUND = 3, 40
LIKELY, WORTH_KEEPING = 0.5, 0.1  # chances
EVEN_SHARE = 0.3  # of the features' weights in the prior; the rest goes by their own terms' sizes
BEST_ODDS = 0.05  # of a pair that the user did not name, while no other is in
NAMED_VARIANCE, MOST_RAISED = 0.5, 8.0  # a named pair's scales are raised towards this sum

Pair = tuple[int, ...]


def add_pairs(fit: Backfit, usable: Bools, request: PairRequest, workers: Workers) -> None:
    """``usable`` flags prepared columns."""
    if request:
        _Search(fit, usable, request, workers).run()


class _Search:
    def __init__(self, fit: Backfit, usable: Bools, request: PairRequest, workers: Workers) -> None:
        self.fit, self.request, self.workers = fit, request, workers
        self.sample = sample = fit.model.sample
        features = np.unique(sample.linear.feature[usable])
        features = features[sample.knowledge.signs[features] == 0]
        if not request.most:
            features = np.intersect1d(features, request.named)
        self.margins = margins_of(sample, features, self._term_of, workers)
        sizes = np.array([margin.size for margin in self.margins.values()]) + 1e-12
        weights = EVEN_SHARE / max(len(sizes), 1) + (1 - EVEN_SHARE) * sizes / sizes.sum()
        self.weights = dict(zip(self.margins, weights.tolist(), strict=True))
        self._widened: set[Pair] = set()

    def run(self) -> None:
        named = [own for pair in self.request.named if (own := self._crossing(pair))]
        added = [own.plain() for own in named if self._is_always(own)]
        added = [batch for batch in added if batch.scales.size]
        added += [self._narrow(own) for own in named if not self._is_all_plain(own)]
        searches = self.request.most > 0 and len(self.margins) > 1
        margins, weights = list(self.margins.values()), np.array(list(self.weights.values()))
        screen = Screen.of(margins, weights) if searches else None
        for _ in range(ROUNDS if screen else 1):
            is_kept, likely = self._worth_keeping(), self._likely()
            if screen:
                added += map(self._narrow, self._screened(screen, is_kept))
            if not added:
                break
            self.fit.exchange(is_kept, [(batch, 0 * batch.scales) for batch in added])
            self.fit.settle()
            self._widen()
            added = []
            if self._likely() <= likely:
                break
        if not (is_kept := self._worth_keeping()).all():
            self.fit.exchange(is_kept)
        self.fit.settle()

    @cached_property
    def _likely_features(self) -> set[int]:
        columns = self.fit.model.columns[self.fit.chances > LIKELY]
        return set(self.sample.linear.feature[columns[columns >= 0]].tolist())

    def _term_of(self, feature: int) -> Floats | None:
        if feature not in self._likely_features:
            return None
        columns, layout = self.fit.model.columns, self.fit.layout
        is_own = (self.sample.linear.feature[columns] == feature) & (columns >= 0)
        return link_of(layout, self.fit.found.coefs * np.repeat(is_own, layout.parts["width"]))

    def _crossing(self, pair: Pair) -> Crossing | None:
        if not all(j in self.margins for j in pair):
            return None
        crossing = Crossing.of(self.sample, *(self.margins[j] for j in pair))
        return crossing if crossing.size else None

    def _is_always(self, crossing: Crossing) -> bool:
        return list(crossing.features) in self.sample.knowledge.always_pairs.tolist()

    def _is_all_plain(self, crossing: Crossing) -> bool:
        """Whether ``always`` already holds in every function that it has."""
        sides = crossing.first, crossing.second
        return self._is_always(crossing) and all(
            len(side.cells.plain()) == len(side.functions) for side in sides
        )

    def _present(self) -> list[tuple[Pairs, int, Floats]]:
        """The smooth pairs, with their parts' numbers and their coefficients."""
        return [
            (batch, int(parts[0]), self.fit.found.coefs[slots[0]])
            for batch, parts, slots in self.fit.model
            if isinstance(batch, Pairs) and not batch.is_plain
        ]

    def _likely(self) -> set[Pair]:
        chances = self.fit.chances
        return {own.basis.features for own, part, _ in self._present() if chances[part] > LIKELY}

    def _worth_keeping(self) -> Bools:
        """Of all the parts. If too many pairs are, the largest stay."""
        chances, sizes = self.fit.chances, {}
        is_kept = np.ones(len(chances), dtype=bool)
        for batch, part, coefs in self._present():
            if batch.basis.features not in self.request.named:
                is_kept[part] = False
                if chances[part] > WORTH_KEEPING:
                    sizes[part] = self.fit.weights @ batch.on_rows(coefs) ** 2
        is_kept[sorted(sizes, key=lambda part: -sizes[part])[: self.request.most]] = True
        return is_kept

    def _screened(self, screen: Screen, is_kept: Bools) -> list[Crossing]:
        fit = self.fit
        unit = fit.prior()[0][1]
        squares = gradient_variances(fit.response, fit.counts, fit.gradient)
        # Half the model's own variance and half a sandwich's, which alone would be too noisy.
        noise = unit * (fit.weights + squares / fit.dispersion) / (2 * fit.dispersion)
        held = {batch.basis.features for batch, part, _ in self._present() if is_kept[part]}
        held.update(self.request.named)
        scores = np.sqrt(unit) * fit.gradient / fit.dispersion
        pairs = screen.best(scores, noise, TRIED_IN_A_ROUND, held, self.workers)
        return [own for pair in pairs if (own := self._crossing(pair))]

    def _narrow(self, crossing: Crossing) -> Pairs:
        """Its prior odds are these, times 1 more than the count of pairs that are in."""
        batch = crossing.smooth(WIDTHS[0])
        if crossing.features in self.request.named:
            odds = 1 / len(self.request.named)
            # At such odds, a pair that could be too small to see would often seem to be in.
            raised = np.clip(NAMED_VARIANCE / batch.scales.sum(), 1, MOST_RAISED)
            batch = replace(batch, scales=raised * batch.scales)
        else:
            odds = min(2 * np.prod([self.weights[j] for j in crossing.features]), BEST_ODDS)
        return replace(
            batch,
            handicaps=np.full(1, -np.log(odds * PAIRS_OUT)),
            inflations=np.full(1, inflation_of(self.fit, batch)),
        )

    def _widen(self) -> None:
        chances, added = self.fit.chances, []
        is_kept = np.ones(len(chances), dtype=bool)
        for batch, part, coefs in self._present():
            pair = batch.basis.features
            if pair in self._widened or not (chances[part] > LIKELY or pair in self.request.named):
                continue
            self._widened.add(pair)
            crossing = self._crossing(pair) if len(coefs) > 1 else None
            if crossing and (wider := widened(self.fit, batch, coefs, crossing)):
                is_kept[part] = False
                added.append((wider, np.pad(coefs, (0, wider.scales.size - len(coefs)))[None]))
        if added:
            self.fit.exchange(is_kept, added)
            self.fit.settle()
