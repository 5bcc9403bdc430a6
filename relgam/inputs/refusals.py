"""Gathers the errors of a table's columns, so that one refusal can list them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from relgam.runtime.errors import listing

MOST_EXPLAINED, MOST_NAMED = 12, 200


class Refusals:
    def __init__(self) -> None:
        self._errors: list[tuple[str | None, Exception]] = []

    @contextmanager
    def of(self, column: str | None) -> Iterator[None]:
        """Holds back an error about this column, or with None, one that names its own columns."""
        try:
            yield
        except (TypeError, ValueError) as error:
            self._errors.append((column, error))

    def raise_any(self) -> None:
        """With the type of the first."""
        if not self._errors:
            return
        first = self._errors[0][1]
        if len(self._errors) == 1:
            raise first
        rest = self._errors[MOST_EXPLAINED:]
        lines = [str(error) for _, error in self._errors[:MOST_EXPLAINED]]
        lines += [str(error) for column, error in rest if column is None]
        if others := [column for column, _ in rest if column is not None]:
            lines.append(f"these columns are refused too: {listing(others, MOST_NAMED)}")
        kind = TypeError if isinstance(first, TypeError) else ValueError
        raise kind("\n- ".join(["several columns cannot be used:", *lines]))
