"""Backfitting: each part in turn becomes its posterior mean, given the others."""

import numpy as np

from relgam.additive import kernels as at
from relgam.additive import prior
from relgam.additive.parts import Parts
from relgam.families.base import Family
from relgam.runtime.arrays import Floats
from relgam.runtime.workers import Workers

SWEEPS, REWEIGHTINGS, SWEEPS_PER_REWEIGHTING = 12, 3, 4
LEAST_WEIGHT = 1e-3  # of the mean working weight, which keeps a step on extreme rows finite
HALVINGS = 8


class Backfit:
    """Starts at Step 1's fit. After ``run``, the parts hold the means."""

    def __init__(self, parts: Parts, workers: Workers) -> None:
        sample = parts.sample
        assert sample.start is not None
        self.parts, self.response, self._workers = parts, sample.response, workers
        self._start = sample.start
        self.family: Family = sample.start.family
        self.counts = self.response.shares * self.response.size
        self.eta = self.response.eta(sample.start.link)[0]
        parts.start_at(sample.start.model)

        self.kinds = parts.layout[:, at.KIND]
        self._state_counts = np.zeros((prior.SETS, prior.STATES))
        self.odds = np.zeros((len(self.kinds), prior.STATES, prior.STATES))
        self.given_in, self.df = np.zeros(parts.numbers.shape[1]), np.zeros(len(self.kinds))
        self.spent = float(len(sample.start.model.columns))  # degrees of freedom

    def run(self) -> "Backfit":
        is_quadratic, coefs = self.family.is_quadratic, self.parts.numbers[at.COEF]
        for _ in range(1 if is_quadratic else REWEIGHTINGS):
            self.reweigh()
            start, before = self.eta.copy(), coefs.copy()
            for _ in range(SWEEPS if is_quadratic else SWEEPS_PER_REWEIGHTING):
                self._sweep()
                if is_quadratic:
                    self._estimate_dispersion()
            if not is_quadratic:
                self._damp(start, before)
        return self

    @property
    def mixing(self) -> Floats:
        return self.prior_counts + self._state_counts

    @property
    def chance_of_block(self) -> Floats:
        return self.odds[:, :, 1:].sum(axis=(1, 2))

    @property
    def chance_of_border(self) -> Floats:
        return self.odds[:, 1:].sum(axis=(1, 2))

    def reweigh(self, weights: Floats | None = None) -> None:
        """A new quadratic model about eta: by default, with the working weights there."""
        link = (self.eta - self.response.offset)[:, None]
        self.family = self._start.family.tuned(self.response, link)
        self.residual = self.family.score(self.response, self.eta[None], self.counts[None])[1][0]
        if weights is None:
            weights = self.family.working_weights(self.response, self.eta)
        self.weights = self.counts * np.maximum(
            weights,
            LEAST_WEIGHT * np.minimum(self.response.shares @ weights, 1e3 * np.median(weights))
            + 1e-100,
        )
        self._estimate_dispersion()
        self.parts.reweigh(self.weights)

    def _estimate_dispersion(self) -> None:
        size, least = self.response.size, self.family.least_dispersion
        self.dispersion = 1.0
        if least is not None:
            pearson = self.residual @ (self.residual / self.weights)
            self.dispersion = max(
                pearson / max(size - 1 - self.spent, size / 4),
                least,
                1e-14 * self.weights.sum() / size,
            )
        information = self.weights.sum() / self.dispersion
        self.variances = prior.variances(self.family.prior_unit, information)
        self.prior_counts = prior.prior_counts(self.kinds, self.variances, information)

    def _sweep(self) -> None:
        self._workers.stop_if_cancelled()
        parts, shift = self.parts, self.residual.sum() / self.weights.sum()
        self.eta += shift
        self.residual -= shift * self.weights
        model = (parts.layout, parts.numbers, parts.basis, parts.codes, parts.z)
        beliefs = (np.append(self.variances, 1) / self.dispersion, prior.log_priors(self.mixing))
        rows = (self.weights, self.residual, self.eta)
        at.average_all(*model, *beliefs, *rows, self.odds, self.given_in, self.df, parts.room)

        by_kind = np.tensordot(self.kinds == np.arange(at.KINDS)[:, None], self.odds, 1)
        self._state_counts = prior.state_counts(by_kind)
        self.spent = float(self.chance_of_block @ self.df + self.chance_of_border.sum())

    def _damp(self, start: Floats, before: Floats) -> None:
        """The quadratic model can overshoot, so go back along the step while that fits better."""
        coefs, step = self.parts.numbers[at.COEF], self.eta - start

        def deviance(share: float) -> float:
            return self.family.score(
                self.response, (start + share * step)[None], self.counts[None]
            )[0][0]

        share, reached = 1.0, deviance(1.0)
        # The prior may give up some fit, but no more than the parts could have been worth.
        allowed = deviance(0.0) + self.dispersion * (self.spent + len(self._start.model.columns))
        for _ in range(HALVINGS):
            if reached <= allowed and reached <= deviance(share / 2) + self.dispersion * self.spent:
                break
            share /= 2
            reached = deviance(share)
        self.eta, coefs[:] = start + share * step, before + share * (coefs - before)
