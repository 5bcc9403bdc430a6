"""One model and some rows, with all that the checks share."""

from dataclasses import replace

import numpy as np

from relgam.additive.noise import likelihood_weights
from relgam.checks.bins import Bins
from relgam.checks.design import Design
from relgam.checks.refit import Refit, as_one_model, inverse, products
from relgam.checks.rows import Rows
from relgam.checks.scores import Scores
from relgam.model.posterior import PosteriorReading
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats, flat
from relgam.runtime.errors import counted

FEWEST_ROWS = 10
GROUP_STEPS = 8


class Subject:
    """``fitted`` has each link's scores as the model stands, and ``freed`` without shrinkage."""

    def __init__(self, reading: Reading, rows: Rows) -> None:
        self.reading, self.rows, self.training = reading, rows, reading.training
        self.family, self.response = family, response = reading.training.family, rows.response
        if response.size < FEWEST_ROWS:
            raise ValueError(
                f"x and y hold {counted(response.size, 'observation')}, too few to check; pass "
                f"at least {FEWEST_ROWS}"
            )
        self.design = design = Design.of(reading, rows.values, self._size() / family.links)
        self.links = design.links(reading)
        eta = self.links + response.offset + flat(reading.group_means(rows.groups)).T
        residual = family.score(response, as_one_model(family, eta), np.ones((1, len(response.y))))[
            1
        ]
        lengths = np.linalg.norm(residual.reshape(eta.shape).clip(-1e100, 1e100), axis=0)
        self.counts = counts = likelihood_weights(family, response, lengths)
        self.new_group_variance = 0.0
        if rows.new_groups.max() >= 0:
            eta = self._with_new_groups(eta)

        whole = self.links[: family.links * design.is_crowded]
        self.refit = Refit.of(family, response, counts, eta, design.columns[: design.free], whole)
        spent = len(self.refit.columns)
        self.freed = Scores.for_each_link(family, response, counts, self.refit.eta, spent)
        self.fitted = Scores.for_each_link(
            family, response, counts, eta, 0, self.freed[0].dispersion
        )
        self._covariances: dict[int, Floats] = {}
        is_number = self.training.schema.level_counts == 0
        self.bins = Bins.of(np.ascontiguousarray(rows.values.T), is_number, counts)

    @property
    def own_noise(self) -> float:
        """The factor on a variance for the noise in the fit itself, should these rows be new."""
        return 1 + self.response.size / self.training.size

    def covariance(self, link: int) -> Floats:
        """Of the refit's coefficients. For Cox it leaves out what ties the rows together."""
        if link not in self._covariances:
            scores = self.freed[link]
            information = products(self.refit.columns, scores.information)
            self._covariances[link] = inverse(information, self.refit.ridge / scores.dispersion)
        return self._covariances[link]

    def name(self, feature: int) -> str:
        return repr(self.training.schema.names[feature])

    def for_class(self, link: int) -> str:
        labels = self.training.link_labels
        return f" for the class {labels[link]!r}" if labels else ""

    def _size(self) -> float:
        family, response = self.family, self.response
        if family.has_survival:
            return response.size * float(response.shares @ response.y)
        if family.has_classes:
            return response.size * (
                1 - np.bincount(response.y.astype(np.intp), response.shares).max()
            )
        return response.size

    def _with_new_groups(self, eta: Floats) -> Floats:
        """With their effects estimated, or those would pass for misfit."""
        assert isinstance(self.reading, PosteriorReading)
        state, codes = self.reading.state, self.rows.new_groups + 1
        assert state.groups is not None
        self.new_group_variance = variance = float(np.mean((state.unit * state.groups.sds) ** 2))
        response = replace(self.response, weights=self.counts)
        dispersion, effects = float(state.dispersions.mean()), np.zeros((len(eta), codes.max() + 1))
        for _ in range(GROUP_STEPS):
            moved = eta + effects[:, codes]
            each = Scores.for_each_link(self.family, response, self.counts, moved, 0, dispersion)
            for scores, own in zip(each, effects, strict=True):
                slope = variance * np.bincount(codes, scores.gradient) - own
                step = slope / (1 + variance * np.bincount(codes, scores.information))
                own[1:] += (step if self.family.is_quadratic else step.clip(-1, 1) / len(eta))[1:]
        return eta + effects[:, codes]
