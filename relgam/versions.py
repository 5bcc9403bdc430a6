"""The package's version, and a report of its environment."""

import platform
import sys

from relgam.lasso.glmnet.core import binding

__version__ = "0.1.0"

DISTRIBUTIONS = (
    *("python-glmnet", "glmstar", "numpy", "scipy", "numba", "pandas", "narwhals"),
    *("scikit-learn", "scikit-survival", "joblib", "threadpoolctl", "matplotlib", "distributed"),
)


def show_versions() -> None:
    """Print the lasso core in use and the versions of relgam and its dependencies."""
    from importlib import metadata

    try:
        core = binding().description
    except ImportError as error:
        core = str(error)
    rows = {
        "relgam": __version__,
        "lasso core": core,
        "python": sys.version.split()[0],
        "platform": platform.platform(),
    }
    for name in DISTRIBUTIONS:
        try:
            rows[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    print("\n".join(f"{name:>15}: {value}" for name, value in rows.items()))
