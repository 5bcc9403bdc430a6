"""Reads the quickstart's table from a file, as a spreadsheet or a person saved it."""

import csv
import gzip
import io
import re
import unicodedata
from collections import Counter
from pathlib import Path

import pandas as pd

from relgam.inputs.written_numbers import read_numbers
from relgam.runtime.errors import counted, listing, warn

TITLE_ROWS = 50  # the header is looked for this far down
# A byte that is not UTF-8 is held as a surrogate, until we know which column it is in.
HELD_BYTE = re.compile("[\udc80-\udcff]")
AS_WINDOWS = {0xDC00 + k: bytes([k]).decode("cp1252", errors="replace") for k in range(128, 256)}


def read_table(
    path: str | Path, outcome: list[str], encoding: str | None = None, decimal: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """x and y, which has the columns named in ``outcome``."""
    text = _read_text(path, encoding).rstrip("\x1a")
    separator, rows = _find_rows(text, outcome)
    if HELD_BYTE.search(text):
        _warn_of_bytes(path, rows)
        rows = [[cell.translate(AS_WINDOWS) for cell in row] for row in rows]
    rows = _tidy(rows, separator)
    clean = io.StringIO()
    csv.writer(clean).writerows(rows)
    table, texts = (
        # Columns without a name hold nothing, or the row numbers that were saved with the file.
        pd.read_csv(io.StringIO(clean.getvalue()), dtype=dtype, low_memory=False).loc[
            :, [bool(name) for name in rows[0]]
        ]
        for dtype in (None, object)
    )
    doubtful = {name: texts[name].dropna() for name in table if table[name].dtype.kind != "i"}
    for name, values in read_numbers(doubtful, decimal, separator).items():
        table[name] = texts[name].map(values).astype(float)
    columns = [next(name for name in table if _plain(name) == _plain(own)) for own in outcome]
    return table.drop(columns=columns), table[columns]


def _plain(name: str) -> str:
    """A column's name without its case, spacing and invisible characters."""
    name = unicodedata.normalize("NFKC", name.translate(AS_WINDOWS))
    return re.sub(r"[\s_\u200b\ufeff]+", " ", name).strip().casefold()


def _read_text(path: str | Path, encoding: str | None) -> str:
    data = Path(path).read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or a zip archive; save the table as CSV")
    if not encoding and data[:1000].count(0) > len(data[:1000]) / 10:
        marked = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        encoding = "utf-16" if marked else "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeError as error:
            raise ValueError(f"{path} is not {encoding} ({error}); pass --encoding") from None
    text = data.decode("utf-8-sig", errors="surrogateescape")
    held, wide = len(HELD_BYTE.findall(text)), len(text) - len(text.encode("ascii", "ignore"))
    # In a file of a code page, a few runs of bytes are UTF-8 by chance.
    is_code_page = held > 2 * (wide - held) and not data.startswith(b"\xef\xbb\xbf")
    return data.decode("ascii", errors="surrogateescape") if is_code_page else text


def _find_rows(text: str, outcome: list[str]) -> tuple[str, list[list[str]]]:
    """The separator, and the rows from the header on. The header is the row with the outcome."""
    for separator in ",;\t|":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        for _, header in zip(range(TITLE_ROWS), rows, strict=False):
            if set(map(_plain, header)) - {""} > set(map(_plain, outcome)):
                return separator, [header, *rows]
    raise ValueError(
        f"no row near the top names {' and '.join(map(repr, outcome))} beside other columns; "
        f"check the spelling and the separator. The file starts {text[:200]!r}"
    )


def _tidy(rows: list[list[str]], separator: str) -> list[list[str]]:
    """Without outer spaces, empty rows, repeats of the header and trailing separators."""
    header = [" ".join(name.split()) for name in rows[0]]
    rows = [[cell.strip() for cell in row] for row in rows[1:]]
    rows = [row for row in rows if any(row) and row != header]
    named = max(place for place, name in enumerate(header) if name) + 1
    if wrong := [row for row in rows if any(row[named:]) or len(row) < named]:
        raise ValueError(
            f"the header has {named} columns, but one row is {separator.join(wrong[0])!r}; "
            "remove notes and totals, and quote any value that holds the separator"
        )
    return [row[:named] for row in [header, *rows]]


def _warn_of_bytes(path: str | Path, rows: list[list[str]]) -> None:
    """With each column's rarest such value, which is the likeliest to be damage."""
    places = []
    for place, name in enumerate(rows[0]):
        cells = (row[place] for row in rows if place < len(row))
        if counts := Counter(filter(HELD_BYTE.search, cells)):
            cell, count = counts.most_common()[-1]
            places.append(
                f"column {name.translate(AS_WINDOWS).strip()!r} has "
                f"{cell.translate(AS_WINDOWS)!r} in {counted(count, 'row')}"
            )
    if places:
        warn(
            f"{path} has bytes that are not UTF-8, and read as Windows-1252, "
            f"{listing(places, len(places))}; if that looks wrong, mend it, since each spelling "
            "is a level of its own, or pass --encoding"
        )
