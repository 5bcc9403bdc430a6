"""Opens any kind of model file."""

import os
from typing import Any

from relgam.results.competing_fit import fit_of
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
    return fit_of(state)
