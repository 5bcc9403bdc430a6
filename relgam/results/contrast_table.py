"""The table of contrasts. Importing this module imports pandas."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from relgam.inputs import scalars
from relgam.model.contrasts import Comparison
from relgam.model.intervals import mean_and_interval
from relgam.model.training import Label, Training
from relgam.runtime.errors import listing


class ContrastTable(pd.DataFrame):
    """A DataFrame that prints under a line saying what its numbers are."""

    _metadata: ClassVar[list[str]] = ["caption"]
    caption = ""

    def _shown(self) -> pd.DataFrame:
        return pd.DataFrame(self).map(_short)

    def __repr__(self) -> str:
        table = (
            self._shown().to_string(index=False) if len(self) else "(the model keeps no feature)"
        )
        return f"{self.caption}\n\n{table}"

    def _repr_html_(self) -> str:
        caption = "<br>".join(map(escape, self.caption.splitlines()))
        return f"<p>{caption}</p>{self._shown().to_html(index=False)}"


def _short(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def contrast_table(
    comparisons: list[Comparison],
    training: Training,
    reference: Any,
    level: float | None,
    notes: Sequence[str],
) -> pd.DataFrame:
    """With a ``level``, the draws give intervals too."""
    family, classes, against = training.family, {}, ""
    if labels := training.link_labels:
        base = 0 if reference is None else scalars.place_of(reference, "reference", labels)
        others = [k for k in range(len(labels)) if k != base]
        classes["class"] = pd.Series([labels[k] for k in others for _ in comparisons], dtype=object)
        comparisons = [
            replace(
                c, effects=c.effects[k] - c.effects[base], widening=c.widening[k] - c.widening[base]
            )
            for k in others
            for c in comparisons
        ]
        against = f" of each class against {labels[base]!r}"
    elif reference is not None:
        raise ValueError(
            f"reference names a class of a multinomial fit, but this one is {family.name!r}; "
            "for a feature's own reference, use values"
        )
    columns: dict[str, Any] = {
        **classes,
        "feature": pd.Series([c.feature for c in comparisons], dtype=object),
        "from": pd.Series([c.start for c in comparisons], dtype=object),
        "to": pd.Series([c.end for c in comparisons], dtype=object),
    }
    numbers = {"effect": np.array([c.effects.mean() for c in comparisons])}
    if level is not None:
        draws = np.array([c.effects + c.widening for c in comparisons] or np.zeros((0, 1)))
        _, numbers["lower"], numbers["upper"] = mean_and_interval(draws, level).T
    columns |= numbers
    caption = f"Differences in the {family.link_label}"
    if family.ratio_label:
        names = {"effect": "ratio", "lower": "ratio_lower", "upper": "ratio_upper"}
        with np.errstate(over="ignore"):
            columns |= {names[name]: np.exp(values) for name, values in numbers.items()}
        caption = (
            f"{family.ratio_label.capitalize()}s{against} "
            f"(effect is the difference in {family.link_label})"
        )
    table = ContrastTable(columns)
    caption += "" if level is None else f", with {100 * level:g}% intervals"
    if smoothed := list(dict.fromkeys(c.feature for c in comparisons if c.leaves_out_detail)):
        caption += f"\nFor {listing(smoothed)} this is the curve alone"
        caption += "; name values to add their own effects"
    if unseen := list(dict.fromkeys(c.feature for c in comparisons if c.is_unseen)):
        caption += f"\nFor {listing(unseen)}, some values never occur with the others held there, "
        caption += "so those effects are extrapolations"
    if unlike := list(dict.fromkeys(c.feature for c in comparisons if c.is_unlike_the_average)):
        caption += f"\nFor {listing(unlike, 12)}, the effect with the others held is unlike the "
        caption += 'average effect over their values; see at="average"'
    if training.aliased:
        aliased = listing(training.schema.names[j] for j in training.aliased)
        caption += f"\nThe strata leave {aliased} with no hazard ratio"
    table.caption = "\n".join([caption, *notes])
    return table


def table_of_causes(tables: dict[Label, ContrastTable]) -> pd.DataFrame:
    kept = {cause: pd.DataFrame(own) for cause, own in tables.items() if len(own)} or tables
    table = ContrastTable(pd.concat(kept, names=["cause", None]).reset_index("cause"))
    table.index = pd.RangeIndex(len(table))
    lines = {cause: own.caption.splitlines() for cause, own in tables.items()}
    labelled = (
        line if all(line in other for other in lines.values()) else f"Cause {cause}: {line}"
        for cause, own in lines.items()
        for line in own
    )
    table.caption = "\n".join(dict.fromkeys(labelled)).replace("Hazard", "Cause-specific hazard", 1)
    return table
