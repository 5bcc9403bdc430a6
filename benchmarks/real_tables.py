"""Reads a folder of real tables. It works with relgam 0.1 too, which a script can time.

The folder has NAME.csv.gz files, and an index.csv with each one's `name` and `family`. The outcome
is `y`, or `time` and `status`; a column `log_exposure` is the offset.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import relgam


def read_index(folder):
    return pd.read_csv(Path(folder, "index.csv"), index_col="name")


def read_table(folder, name):
    """The arguments that describe the data."""
    x, family = pd.read_csv(Path(folder, f"{name}.csv.gz")), read_index(folder).family[name]
    outcome = ["time", "status"] if family == "cox" else "y"
    offset = x.pop("log_exposure").to_numpy() if "log_exposure" in x else None
    y = x[outcome].to_numpy(dtype=float)
    return {"x": x.drop(columns=outcome), "y": y, "family": family, "offset": offset}


def imputed(x):
    """Medians with indicators, and declared categories, as 0.1 needs."""
    columns = {}
    for name, column in x.items():
        if not pd.api.types.is_numeric_dtype(column):
            columns[name] = column.fillna("(none)").astype("category")
            continue
        columns[name] = column.fillna(column.median())
        columns |= {f"no {name}": column.isna()} if column.hasnans else {}
    return pd.DataFrame(columns)


def time_default_cv(folder, name):
    """The seconds and the best loss of ten-fold cv_rgam, once the kernels are loaded."""
    data = read_table(folder, name)
    data["x"] = imputed(data["x"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        relgam.rgam(**data, lambda_min_ratio=0.3, verbose=False)
        start = time.perf_counter()
        cvfit = relgam.cv_rgam(**data, random_state=0, verbose=False)
    return time.perf_counter() - start, float(cvfit.cvm.min())


if __name__ == "__main__":
    for line in sys.stdin:  # so that two versions can take turns
        timed = time_default_cv(sys.argv[1], line.strip())
        print(json.dumps([relgam.__version__, *timed]), flush=True)
