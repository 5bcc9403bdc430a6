"""The table that check returns. Importing this module imports pandas."""

import textwrap
from html import escape
from typing import Any

import pandas as pd

from relgam.checks.findings import urgency
from relgam.checks.inspection import Inspection
from relgam.inputs.pairs import pair_name
from relgam.model.training import Label
from relgam.runtime.errors import counted

MOST_PRINTED = 5  # of each check
WIDTH = 100
COLUMNS = ("check", "feature", "value", "flagged", "advice")


class CheckTable(pd.DataFrame):
    """A DataFrame that prints its flagged rows in words, and then names the checks that passed."""

    def _paragraphs(self) -> tuple[str, list[str], str]:
        flagged, items = self[self["flagged"]], []
        for check, own in flagged.groupby("check", sort=False):
            for row in own.head(MOST_PRINTED).to_dict("records"):
                cause = f" (cause {row['cause']})" if "cause" in row else ""
                items.append(f"{check}{cause}: {row['advice']}.")
            if len(own) > MOST_PRINTED:
                items.append(f"{check}: the table has {len(own) - MOST_PRINTED:,} more.")
        passed = ", ".join(
            own for own in self["check"].unique() if own not in set(flagged["check"])
        )
        heading = f"{counted(len(flagged), 'flag')}:" if items else "Nothing is flagged."
        return heading, items, f"Passed: {passed}." * bool(passed)

    def _is_whole(self) -> bool:
        return set(COLUMNS) <= set(self.columns)

    def __repr__(self) -> str:
        if not self._is_whole():
            return str(super().__repr__())
        heading, items, passed = self._paragraphs()
        lines = (
            textwrap.fill(i, WIDTH, initial_indent="- ", subsequent_indent="  ") for i in items
        )
        return "\n".join([heading, *lines, passed]).rstrip()

    def _repr_html_(self) -> Any:
        if not self._is_whole():
            return super()._repr_html_()
        heading, items, passed = self._paragraphs()
        listed = "".join(f"<li>{escape(item)}</li>" for item in items)
        return f"<p>{heading}</p><ul>{listed}</ul><p>{escape(passed)}</p>"


def check_table(inspections: list[Inspection], causes: tuple[Label, ...]) -> pd.DataFrame:
    """The flagged rows come first: check by check, and the clearest first within each."""
    schema = inspections[0].subject.training.schema
    found = [(k, finding) for k, own in enumerate(inspections) for finding in own.findings]
    order = {check: k for k, check in enumerate(dict.fromkeys(own.check for _, own in found))}
    flagged = sorted(
        (each for each in found if each[1].is_flagged),
        key=lambda each: (order[each[1].check], urgency(each[1])),
    )
    places, findings = zip(
        *flagged, *(each for each in found if not each[1].is_flagged), strict=True
    )
    names = [pair_name(own.features, schema) if own.features else None for own in findings]
    values = (
        [own.check for own in findings],
        pd.Series(names, dtype=object),
        [own.value for own in findings],
        [own.is_flagged for own in findings],
        [own.advice for own in findings],
    )
    columns = {"cause": [causes[k] for k in places]} if causes else {}
    return CheckTable(columns | dict(zip(COLUMNS, values, strict=True)))
