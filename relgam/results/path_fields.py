"""The attributes of a fit along its path. The costly ones are worked out when first read."""

from functools import cached_property

import numpy as np

from relgam.model.coefficients import Coefficients
from relgam.model.requests import coefficients_at
from relgam.model.state import FitState
from relgam.results import tables
from relgam.results.training_fields import TrainingFields
from relgam.runtime.arrays import Array, Bools, Floats, Ints


class PathFields(TrainingFields):
    def __init__(self, state: FitState) -> None:
        self._state = state
        super().__init__(state.training, state.baseline)
        self.gamma: float = state.gamma
        self.df: float = state.df
        self.blend: float = state.blend
        self.nl_maker: str = state.nl_maker
        self.lambda_: Floats = state.model.lambdas.copy()
        self.dev_ratio: Floats = state.dev_ratio.copy()
        self.step1_nz: Ints = state.step1_nz.copy()
        self.init_nz: Ints = state.curved_features
        self.foldid: Array = state.folds.foldid

    @cached_property
    def _path(self) -> Coefficients:
        return coefficients_at(self._state, None, None)

    @cached_property
    def _selected(self) -> tuple[Bools, Bools]:
        return self._path.selected(self._state.training.schema.knowledge.always)

    @cached_property
    def a0(self) -> Floats:
        return tables.intercepts(self._state, self._path)

    @cached_property
    def beta(self) -> Floats:
        return tables.beta(self._state, self._path)

    @cached_property
    def feat(self) -> list[Ints]:
        return list(map(np.flatnonzero, np.logical_or(*self._selected)))

    @cached_property
    def linfeat(self) -> list[Ints]:
        return list(map(np.flatnonzero, self._selected[0]))

    @cached_property
    def nonlinfeat(self) -> list[Ints]:
        return list(map(np.flatnonzero, self._selected[1]))

    @cached_property
    def nzero_feat(self) -> Ints:
        return np.logical_or(*self._selected).sum(axis=1)

    @cached_property
    def nzero_lin(self) -> Ints:
        return self._selected[0].sum(axis=1)

    @cached_property
    def nzero_nonlin(self) -> Ints:
        return self._selected[1].sum(axis=1)
