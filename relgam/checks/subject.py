"""One model and some rows, with all that the checks share."""

import numpy as np

from relgam.checks.bins import Bins
from relgam.checks.design import Design
from relgam.checks.groups import GroupEffectsOnRows
from relgam.checks.refit import Refit, inverse, products
from relgam.checks.rows import Rows
from relgam.checks.scores import Scores, counts_at
from relgam.model.reading import Reading
from relgam.runtime.arrays import Floats, flat
from relgam.runtime.errors import counted

FEWEST_ROWS = 10
SEED = 20_110  # of the groups' effects; unlike any that a user would simulate the rows with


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
        eta = self.links + response.offset
        self.counts = counts = counts_at(
            family, response, eta + flat(reading.group_means(rows.groups)).T
        )
        groups = GroupEffectsOnRows.of(reading, rows, eta, counts, np.random.default_rng(SEED))
        self.group_variance = groups.variance

        self.group_shifts = groups.predicted
        whole = self.links[: family.links * design.is_crowded]
        columns = design.columns[: design.free]
        self.refit = Refit.of(family, response, counts, eta + groups.drawn, columns, whole)
        spent = len(self.refit.columns)
        self.freed = Scores.for_each_link(family, response, counts, self.refit.eta, spent)
        self.fitted = Scores.for_each_link(
            family, response, counts, eta + groups.predicted, 0, self.freed[0].dispersion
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
