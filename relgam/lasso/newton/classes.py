"""Several classes as one link: their rows end to end, and a coefficient for each class's column."""

from dataclasses import dataclass, replace

import numpy as np

from relgam.lasso.newton.columns import Columns
from relgam.lasso.newton.walks import RowsWalk, Walk
from relgam.lasso.path import Path
from relgam.lasso.problem import Design
from relgam.lasso.route import Fold, Lasso
from relgam.runtime.arrays import Floats, Ints

FINER = 0.01  # a kept path's tolerance, since each probability takes the errors of every class


@dataclass(frozen=True, eq=False)
class ClassColumns:
    """Class by class, the blocks that it may use, and then a column of 1s for its intercept."""

    design: Design
    columns: Columns
    link: Ints  # of each
    source: Ints  # likewise: the lasso's column, or one more than its last for an intercept

    @classmethod
    def of(cls, lasso: Lasso) -> "ClassColumns":
        own, ones = lasso.problem.design, np.ones((len(lasso.problem.response.y), 1), order="F")
        every, penalty = (*own.blocks, ones), _with_intercepts(lasso)
        ends = np.cumsum([block.shape[1] for block in every])
        sources = np.split(np.arange(ends[-1]), ends[:-1])
        kept = [
            (link, place)
            for link in range(penalty.shape[1])
            for place, source in enumerate(sources)
            if np.isfinite(penalty[source, link]).any()
        ]
        design = Design.of(*(every[place] for _, place in kept))
        link = np.concatenate([np.full(len(sources[place]), link) for link, place in kept])
        source = np.concatenate([sources[place] for _, place in kept])
        return cls(design, Columns.of(design, link), link, source)

    def by_class(self, path: Path) -> Path:
        """A walk's path, with a class axis."""
        sources = np.append(self.source[path.columns], self.source[-1])
        columns, places = np.unique(sources, return_inverse=True)
        coefs = np.zeros((len(columns), self.link[-1] + 1, len(path)))
        coefs[places[:-1], self.link[path.columns]] = path.coefs
        return replace(path, intercepts=coefs[-1], columns=columns[:-1], coefs=coefs[:-1])


def _with_intercepts(lasso: Lasso) -> Floats:
    """The (columns + 1, classes) penalties."""
    penalty = np.zeros((len(lasso.penalty) + 1, lasso.problem.family.links))
    penalty[:-1] = lasso.penalty.reshape(len(lasso.penalty), -1)
    return penalty


class ClassWalk(RowsWalk):
    def __init__(
        self, own: ClassColumns, lasso: Lasso, fold: Fold | None, earlier: Walk | None
    ) -> None:
        self._own, penalty = own, _with_intercepts(lasso)
        # Only differences between classes count, so the commonest goes without what is free.
        self._commonest = int(lasso.problem.family.null_link(lasso.problem.response)[0].argmax())
        penalty[penalty[:, self._commonest] == 0, self._commonest] = np.inf
        ordinary = lasso.with_penalty(penalty[own.source, own.link])
        self._fineness = FINER if lasso.is_kept else 1.0
        super().__init__(own.columns, ordinary, fold, earlier)

    def _start_at_null(self, start: Floats) -> None:
        intercepts = self._lasso.problem.family.null_link(self._response())[0, :, 0]
        places = np.flatnonzero(self._own.source == self._own.source[-1])
        start[places] = intercepts - intercepts[self._commonest]
