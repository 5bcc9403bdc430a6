"""Opens any kind of model file."""

import os
from typing import Any

from relgam.model.posterior import PosteriorState
from relgam.model.state import CVState
from relgam.results.bayes_fit import BayesRGAMFit
from relgam.results.cv_fit import CVRGAMFit
from relgam.results.rgam_fit import RGAMFit
from relgam.storage import archive
from relgam.storage.estimators import EstimatorState


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file written by `save`, as the kind of object that wrote it.

    Nothing in the file is executed.
    Raises ValueError if the file is cut off, damaged, foreign, oversized or from a newer format.

    Examples
    --------
    >>> import pathlib, tempfile, relgam
    >>> data = relgam.datasets.simulate("linear", p=20, random_state=0)
    >>> fit = relgam.rgam(data.x, data.y, random_state=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "model.rgam"))
    ...     again = relgam.load(pathlib.Path(folder, "model.rgam"))
    >>> bool((again.predict(data.x) == fit.predict(data.x)).all())
    True
    """
    return archive.read(path, _build)


def _build(state: archive.State) -> Any:
    if isinstance(state, EstimatorState):
        from relgam import estimators
        from relgam.estimators.saving import restore

        return restore(state, {name: getattr(estimators, name) for name in estimators.__all__})
    if isinstance(state, PosteriorState):
        return BayesRGAMFit(state)
    return CVRGAMFit(state) if isinstance(state, CVState) else RGAMFit(state)
