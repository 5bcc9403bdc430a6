"""Backfitting: each part in turn becomes its posterior mean, given the others."""

from collections.abc import Sequence

import numpy as np

from relgam.additive import prior
from relgam.additive.averaging import Averages, Beliefs, Bench, Rows, average_all
from relgam.additive.layout import NONE
from relgam.additive.model import AdditiveModel, link_of
from relgam.additive.noise import Noise, likelihood_weights
from relgam.additive.parts import detail
from relgam.additive.parts.base import Batch
from relgam.additive.parts.curve import Curves
from relgam.additive.parts.cycle import Cycles
from relgam.additive.restyling import Misfit
from relgam.additive.tied_values import FEWEST_BINS, TiedValues
from relgam.families.base import Family
from relgam.runtime.arrays import Bools, Floats
from relgam.runtime.workers import Workers

SWEEPS_PER_ROUND, MOST_SWEEPS = 4, 16  # the second for least squares, whose model stays exact
SETTLED = 0.05  # a sweep's squared step, in sampling variances
LEAST_WEIGHT = 1e-3  # of the mean working weight, which keeps a step on extreme rows finite
MOST_ROUNDS, ARRIVED = 20, 0.05  # the second is a round's root mean square step in the link
ROUNDS_FOR_DETAIL = 4
HALVINGS = 40
CLEAR_DETAIL = 0.9


class Backfit:
    """Starts at Step 1's fit. After ``run``, ``found`` holds the means."""

    def __init__(self, model: AdditiveModel, workers: Workers) -> None:
        sample = model.sample
        assert sample.start is not None
        self.model, self.response, self._workers = model, sample.response, workers
        self._start = sample.start
        self.family: Family = sample.start.family
        self.counts = likelihood_weights(self.family, self.response, sample.residual)
        self.eta = self.response.eta(sample.start.link)[0]
        self.spent = float(len(sample.start.model.columns))  # degrees of freedom
        self._tallies = np.zeros((len(prior.Pool), prior.STATES))
        self._prior_unit = self.family.prior_unit
        if self.family.is_quadratic and self.response.has_precisions:
            # y has a weighted variance of 1, which may be that of the few most precise rows.
            self._prior_unit *= float(np.var(self.response.y))
        self._has_free_dispersion = False
        self.reweigh()
        self._has_free_dispersion = self._may_vary_less() and self.noise.is_clearly_under(
            self.response, self.gradient
        )

        lasso = sample.start.slopes(len(sample.linear))
        self._take_parts([(batch, batch.start(lasso)) for batch in model.batches])

    def run(self) -> "Backfit":
        """Lines and curves first, then other bases for the curves that misfit, then detail."""
        self.settle()
        if self.response.has_precisions and not self.family.is_quadratic:
            self._converge(MOST_ROUNDS)  # Step 1's lines may start the imprecise rows far away
        for _ in range(2):
            is_changed = self._restyle()
            self.settle()
            if not is_changed:
                break
        self._add_details()
        self.settle()
        self._drop_doubtful_details()
        if not self.family.is_quadratic and prior.Pool.DETAILS in self.layout.parts["pool"]:
            self._converge(ROUNDS_FOR_DETAIL)  # the curve gives up the bump that it made of each
        return self

    @property
    def chances(self) -> Floats:
        """That each part is in."""
        return self.found.chances[:, :, 1:].sum(axis=(1, 2))

    def reweigh(self, weights: Floats | None = None) -> None:
        """A new quadratic model about eta: by default, with the working weights there."""
        response = self.response
        self.family = self._start.family.tuned(response, (self.eta - response.offset)[:, None])
        self.gradient = self.family.score(response, self.eta[None], self.counts[None])[1][0]
        if weights is None:
            weights = self.family.working_weights(response, self.eta)
        usual = np.minimum(response.shares @ weights, 1e3 * np.median(weights))
        self.weights = self.counts * np.maximum(weights, LEAST_WEIGHT * usual + 1e-100)
        self.noise = Noise.of(self.family, response, self.counts, self.weights)
        if self._has_free_dispersion:
            self.noise = self.noise._replace(least=1e-14 * self.noise.least)
        self._judge_dispersion()

    def prior(self) -> tuple[Floats, Floats]:
        """The states' variances, and each pool's Dirichlet counts."""
        information = self.weights.sum() / self.dispersion
        variances = prior.variances(self._prior_unit, information)
        return variances, prior.prior_counts(self.layout.parts["pool"], variances, information)

    def _may_vary_less(self) -> bool:
        """Not counts with an estimated theta: then the family misfits, as with extra zeros."""
        return not (self._start.family.needs_tuning and self.response.has_whole_counts)

    def _converge(self, most_rounds: int) -> None:
        for _ in range(most_rounds):
            start = self.eta.copy()
            self.settle()
            if self.response.row_shares @ (self.eta - start) ** 2 < ARRIVED**2:
                break

    def _judge_dispersion(self) -> None:
        spent_share = (1 + self.spent) / max(self.noise.observations, 1)
        self.dispersion = self.noise.judge(self.gradient, spent_share)

    def _take_parts(self, parts: list[tuple[Batch, Floats]]) -> None:
        """These batches, with these coefficients, in place of the present ones."""
        self.model = AdditiveModel(self.model.sample, [batch for batch, _ in parts])
        self.layout = self.model.layout(self.weights, self._workers, has_diagonal_detail=True)
        coefs = np.concatenate([own.ravel() for _, own in parts])
        self.found = Averages.starting_at(self.layout, coefs, prior.STATES)
        link = link_of(self.layout, coefs) + self.response.offset
        step = link - self.eta - np.average(link - self.eta, weights=self.weights)
        self.eta, self.gradient = self.eta + step, self.gradient - self.weights * step

    def _present_parts(self) -> list[tuple[Batch, Floats]]:
        return [(batch, self.found.coefs[slots]) for batch, _, slots in self.model]

    def _restyle(self) -> bool:
        misfit, parts = Misfit(self), []
        for batch, coefs in self._present_parts():
            parts += (
                misfit.restyled(batch, coefs) if isinstance(batch, Curves) else [(batch, coefs)]
            )
        if is_changed := len(parts) > len(self.model.batches):
            self._take_parts(parts)
        return is_changed

    def _add_details(self) -> None:
        sample, variance = self.model.sample, None
        if self.noise.degrees and self.response.tally is None:
            repeats = self.counts if self.response.repeats_rows else 1.0
            variance = self.dispersion * repeats * self.weights / self.counts**2
        residual, information = self.gradient / self.counts, self.weights / self.dispersion
        tied_values = TiedValues(sample, residual, variance, information)
        parts, details = self._present_parts(), []
        for batch, coefs in parts:
            if isinstance(batch, Curves | Cycles):
                is_allowed = sample.knowledge.allows_detail[sample.linear.feature[batch.columns]]
                for k in np.flatnonzero(is_allowed & (batch.counts >= FEWEST_BINS)).tolist():
                    if own := tied_values.part_for(int(batch.columns[k])):
                        curve = batch.at(k, coefs[k], own.values[0])
                        details.append((own, self._spikes(own, curve)))
        if details:
            self._take_parts(parts + details)

    def _spikes(self, own: detail.Details, curve: Floats) -> Floats:
        """Detail starts with these, or the curve would keep the bump that it has made of each."""
        assert own.codes is not None
        weights, scores = (
            np.bincount(own.codes[0], values)[: len(curve)]
            for values in (self.weights, self.gradient)
        )
        steps = scores / np.maximum(weights, 1e-100)
        if not self.family.is_quadratic:  # Newton's step overshoots log(observed / expected)
            steps = np.where(steps > 0, np.log1p(np.abs(steps)), steps)
        means = curve + steps
        return detail.spike_heights(means, weights / self.dispersion)[None]

    def _drop_doubtful_details(self) -> None:
        """With so many coefficients, doubtful detail would mostly fit noise, and mix slowly."""
        is_kept = (self.layout.parts["pool"] != prior.Pool.DETAILS) | (self.chances > CLEAR_DETAIL)
        if not is_kept.all():
            self.exchange(is_kept)

    def exchange(self, is_kept: Bools, added: Sequence[tuple[Batch, Floats]] = ()) -> None:
        """Keep these parts, with all that was found about them, and add others that may be in."""
        found, slots = self.found, np.repeat(is_kept, self.layout.parts["width"])
        kept = [
            (batch.take(is_kept[own]), found.coefs[s[is_kept[own]]]) for batch, own, s in self.model
        ]
        self._take_parts([*kept, *added])
        new, count = self.found, np.count_nonzero(is_kept)
        new.given_in[: np.count_nonzero(slots)] = found.given_in[slots]
        new.chances[:count], new.df[:count] = found.chances[is_kept], found.df[is_kept]
        sizes = np.add.reduceat(new.coefs**2, self.layout.parts["first"])[count:]
        new.chances[count:, 0, -1] = sizes * self.weights.sum() > self.dispersion

    def settle(self) -> "Backfit":
        """One round of sweeps."""
        is_quadratic = self.family.is_quadratic
        if not is_quadratic:
            self.reweigh()
            self.layout = self.model.layout(self.weights, self._workers, has_diagonal_detail=True)
        start, before, bench = (
            self.eta.copy(),
            self.found.coefs.copy(),
            Bench.of(self.layout, prior.STATES),
        )
        for sweep in range(MOST_SWEEPS if is_quadratic else SWEEPS_PER_ROUND):
            last = self.eta.copy()
            self.sweep(bench)
            if is_quadratic:
                self._judge_dispersion()
            moved = self.weights @ (self.eta - last) ** 2 / self.dispersion
            if sweep and moved < SETTLED:
                break
        if not is_quadratic:
            self._damp(start, before)
        return self

    def sweep(self, bench: Bench) -> None:
        self._workers.stop_if_cancelled()
        parts, found, (variances, counts) = self.layout.parts, self.found, self.prior()
        # The constant is not shrunk, and eta holds it.
        shift = self.gradient.sum() / self.weights.sum()
        self.eta += shift
        self.gradient -= shift * self.weights
        counts += self._tallies
        log_chances, tails = (
            np.log(counts / counts.sum(axis=1)[:, None]),
            (prior.TAIL_SCALES, prior.TAIL_CHANCES),
        )
        beliefs = Beliefs(variances, log_chances, self.dispersion, *tails)
        order = np.lexsort((self.model.columns, parts["pool"] == prior.Pool.DETAILS))[1:]
        rows = Rows(self.weights, self.gradient, self.eta)
        average_all(self.layout, order[parts["curve"][order] == NONE], beliefs, rows, found, bench)

        self._tallies[:] = 0.0
        np.add.at(self._tallies, parts["pool"], found.chances[:, 0])
        np.add.at(self._tallies, parts["pool_with_line"], found.chances[:, 1])
        self.spent = float(self.chances @ np.where(parts["curve"] == NONE, found.df, 1.0))

    def _damp(self, start: Floats, before: Floats) -> None:
        """The quadratic model can overshoot, so go back along the step while that fits better."""
        coefs, step = self.found.coefs, self.eta - start

        def deviance(share: float) -> float:
            eta = start + share * step
            return self.family.score(self.response, eta[None], self.counts[None])[0][0]

        share, reached = 1.0, deviance(1.0)
        # The prior may give up some fit, but no more than the parts could have been worth.
        allowed = deviance(0.0) + self.dispersion * (self.spent + len(self._start.model.columns))
        for _ in range(HALVINGS):
            if reached <= allowed and reached <= deviance(share / 2) + self.dispersion * self.spent:
                break
            share /= 2
            reached = deviance(share)
        self.eta, coefs[:] = start + share * step, before + share * (coefs - before)
        self.gradient += (1 - share) * self.weights * step
