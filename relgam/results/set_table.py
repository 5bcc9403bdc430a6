"""The table that feature_sets returns. Importing this module imports pandas."""

from typing import Any

import pandas as pd

NONE_FOUND = "No feature, nor any set of like features, is that likely; try a lower level"


class SetTable(pd.DataFrame):
    """A DataFrame that says so in words if it is empty."""

    def __repr__(self) -> str:
        return str(super().__repr__()) if len(self) else NONE_FOUND

    def _repr_html_(self) -> Any:
        return super()._repr_html_() if len(self) else f"<p>{NONE_FOUND}</p>"
