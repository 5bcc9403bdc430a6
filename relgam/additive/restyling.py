"""Another basis for a curve that the usual one cannot follow, into a tail or through cycles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relgam.additive.bases import RAW_SHARE, Basis, Style, functions_for
from relgam.additive.bin_kernels import bin_sums
from relgam.additive.noise import gradient_variances
from relgam.additive.parts.base import Batch
from relgam.additive.parts.curve import Curves
from relgam.additive.parts.detail import spike_heights
from relgam.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from relgam.additive.backfit import Backfit

FEWEST_BINS = 12
RAW_SHARES = (RAW_SHARE, 0.5, 0.9)
GROWTHS = (1, 2, 4)  # of the usual count of functions
LOUDEST_ROW = 2.0
SUSPICIOUS = 6.0  # minus the log of a misfit's p-value, beyond the log of the count of curves
CONVINCING = 4.0  # the log Bayes factor that another basis needs, likewise
# Bins may also differ at random, as clusters do, by these multiples of their sampling variance.
SCATTERS = (0.0, 0.5, 2.0, 8.0, 32.0)


class Misfit:
    """What a backfit has left in each curve's bins."""

    def __init__(self, fit: Backfit) -> None:
        self._fit, self._variances = fit, fit.prior()[0][1:]
        self._squares = gradient_variances(fit.response, fit.counts, fit.gradient)
        self._usual = int(functions_for(fit.response.size))
        curves = sum(len(b.columns) for b in fit.model.batches if isinstance(b, Curves))
        self._log_count = np.log(max(curves, 1))

    def restyled(self, batch: Curves, coefs: Floats) -> list[tuple[Batch, Floats]]:
        """The curves that stay as they are, then each of the others, with their coefficients."""
        if batch.counts.max() < FEWEST_BINS:
            return [(batch, coefs)]
        information, scores, noise = self._bin_statistics(batch)
        heights, stays, changed = batch.heights(coefs), np.ones(len(coefs), dtype=bool), []
        for k in self._suspects(batch, scores / np.sqrt(noise)):
            own, means = batch.take([k]), heights[k] + scores[k] / information[k]
            precisions = information[k] ** 2 / noise[k] * (batch.shares[k] > 0)
            precisions[spike_heights(means, precisions) != 0] *= 1e-6  # left to the detail
            if (basis := self._better_basis(own, means, precisions)) is not None:
                new = own.with_basis(basis)
                stays[k] = False
                changed.append((new, _nearest_coefs(new, heights[k])))
        return [(batch.take(stays), coefs[stays]), *changed] if changed else [(batch, coefs)]

    def _bin_statistics(self, batch: Curves) -> tuple[Floats, Floats, Floats]:
        """Each bin's working weight, its summed gradient, and that sum's variance."""
        fit = self._fit
        information, scores, squares = (
            bin_sums(batch.codes, fit.layout.z, batch.columns, values, batch.bins)[0]
            for values in (fit.weights, fit.gradient, self._squares)
        )
        rows = np.maximum(batch.shares * fit.counts.sum(), 1)
        spread = (squares - scores**2 / rows) * rows / np.maximum(rows - 1, 1)
        information = np.maximum(information, 1e-100)
        # A sum of few events is skewed, and no one row may speak for more than a few sds.
        expected = fit.dispersion * (information + (not fit.family.is_quadratic))
        return information, scores, np.maximum.reduce([expected, spread, squares / LOUDEST_ROW**2])

    def _suspects(self, batch: Curves, residuals: Floats) -> Ints:
        """Those whose standardized residuals hold a wave, or stray at either end."""
        from scipy.fft import dct
        from scipy.special import chdtrc

        residuals = residuals * (np.arange(batch.bins) < batch.counts[:, None])
        waves, places = dct(residuals, norm="ortho") ** 2, np.arange(len(residuals))[:, None]
        waves *= batch.bins / batch.counts[:, None]
        bands = [waves[:, : self._usual * growth] for growth in GROWTHS]
        tests = [chdtrc(band.shape[1], band.sum(axis=1)) for band in bands]
        tests.append(chdtrc(1, bands[-1].max(axis=1)) * bands[-1].shape[1])
        for ends in (np.arange(4), batch.counts[:, None] - 1 - np.arange(4)):
            tests.append(chdtrc(4, (residuals[places, ends] ** 2).sum(axis=1)))
        is_suspect = np.min(tests, axis=0) < np.exp(-SUSPICIOUS - self._log_count)
        return np.flatnonzero(is_suspect & (batch.counts >= FEWEST_BINS))

    def _better_basis(self, curve: Curves, means: Floats, precisions: Floats) -> Basis | None:
        candidates = []
        for raw_share in RAW_SHARES:
            whole = curve.basis(Style(self._usual * GROWTHS[-1], raw_share))
            for size in np.unique(
                np.minimum(self._usual * np.array(GROWTHS), whole.slopes.shape[1])
            ):
                candidates += [whole.levelled(size, knee) for knee in (0, size // 3)]
        present = self._evidence(curve, curve.tables[0], curve.slopes[0], means, precisions)
        found = np.array(
            [self._evidence(curve, b.tables[0], b.slopes[0], means, precisions) for b in candidates]
        )
        if found.max() < present + CONVINCING + self._log_count:
            return None
        # More functions cost time, so they must earn it too.
        return candidates[np.argmax(found - np.log([b.slopes.size for b in candidates]))]

    def _evidence(
        self, curve: Curves, table: Floats, slopes: Floats, means: Floats, precisions: Floats
    ) -> float:
        """The log marginal likelihood of the bins' means, at the best variance and scatter."""
        own = slice(curve.counts[0])
        z, means, precisions = curve.places[0, own], means[own], precisions[own]
        columns, best = np.vstack([table[:, own] + np.outer(slopes, z), means]), -np.inf
        for scatter in SCATTERS:
            weights = precisions / (1 + scatter * precisions / precisions.mean())
            root = np.sqrt(weights)
            line, volume = np.linalg.qr(np.column_stack([root, root * z]))
            rest = columns * root
            rest -= rest @ line @ line.T
            sizes, directions = np.linalg.eigh(rest[:-1] @ rest[:-1].T)
            scores, variances = rest[:-1] @ rest[-1] @ directions, self._variances[:, None]
            shrinkage = 1 + variances * sizes.clip(min=0)
            gains = (variances * scores**2 / shrinkage - np.log(shrinkage)).sum(axis=1)
            fixed = (
                np.log(weights).sum() - np.log(volume.diagonal() ** 2).sum() - rest[-1] @ rest[-1]
            )
            if (found := (fixed + max(gains.max(), 0)) / 2) < best:
                break
            best = found
        return float(best)


def _nearest_coefs(curve: Curves, heights: Floats) -> Floats:
    functions = curve.tables[0] + np.outer(curve.slopes[0], curve.places[0])
    weighted = functions * curve.weights[0]
    products = weighted @ functions.T + 1e-8 * np.eye(len(functions))
    return np.linalg.solve(products, weighted @ heights)[None]
