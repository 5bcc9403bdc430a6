"""The package's version, and a report of its environment."""

import platform
import sys

from relgam.lasso.glmnet.core import binding, is_installed

__version__ = "0.4.0"

NO_CORE = "none is installed, so every path takes the Newton route"
DISTRIBUTIONS = (
    *("python-glmnet", "glmstar", "numpy", "scipy", "numba", "pandas", "narwhals"),
    *("scikit-learn", "scikit-survival", "joblib", "threadpoolctl", "matplotlib", "distributed"),
)


def show_versions() -> None:
    """Print the lasso core in use and the versions of relgam and its dependencies."""
    from importlib import metadata

    try:
        core = binding().description if is_installed() else NO_CORE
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
