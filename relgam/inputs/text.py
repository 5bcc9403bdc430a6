"""Tells a category from text that only looks like one: numbers, dates, ids and misspellings."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np

from relgam.inputs.columns import Labels, dates_refused, is_number
from relgam.runtime.arrays import Ints
from relgam.runtime.errors import quoted, warn

DIGITS = r"(?:\d[\d.,'’\s]*|[.,]\d+)(?:e[-+]?\d+)?"
NUMBER = re.compile(rf"""['"=(<>≤≥~\s]*[-+−–]?[$€£¥₹]?\s*[-−]?{DIGITS}\s*[-%‰$€£¥₹)'"\s]*""", re.I)
MEASUREMENT = re.compile(rf"(?:[A-Z]{{3}}\s)?[-+−]?{DIGITS}\s*([^\W\d]|°|/|[23]$)*", re.I)
BOUND = r"[-−]?[$€£¥₹]?\s*\d[\d.,]*\s*%?"
BAND = re.compile(
    rf"(?:[<>]=?|[≤≥])\s*{BOUND}|{BOUND}\s*(?:\+|(?:[-–]|to)\s*{BOUND})|[(\[].+,\s.+[)\]]"
)
ORDINAL = re.compile(r"\d+(?:st|nd|rd|th)", re.I)
LETTERED = re.compile(r"\d+([a-f])", re.I)  # stages and classes, such as 2b
MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2}(?:\d\d)?|(?:19|20)\d\d-(?:0\d|1[012])"
    rf"|(?:\d\d?[-\s.]+)?{MONTH}[-\s]+(?:\d\d?,?\s+)?\d{{2,4}}|\d\d?:\d\d(?::\d\d)?)"
    r"(?:[T\s,]+(?:\d.*|[ap]m))?",
    re.I,
)
PLACEHOLDERS = {
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "–",
    ".",
    "?",
}
# Terminal colour codes, HTML tags, spaces and invisible characters.
DECORATION = re.compile(r"\x1b\[[\d;]*m|</?[a-zA-Z]+/?>|[\s\x00-\x1f\u200b-\u200f\ufeff]")
UNDECODED = re.compile("[\ufffd\udc80-\udcff]")
NEARLY_ALL = 0.75
FEWEST_IDS = 5
FEWEST_SPARSE_IDS = 20  # in a column with many gaps, a few distinct values are no id
MOST_CODES = 30  # such as "0|1"; many more are unsplit rows
MOST_DOSES = 10  # "10 mg" and "20 mg" are levels; many more such values are measurements
DECLARE = "if its values really are categories, give it the dtype 'category'"


def level_name(label: Any) -> str:
    """The name by which a level is matched, so that 1, 1.0 and ' 1' are one level."""
    if isinstance(label, float | np.floating) and label.is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label)).strip()


def level_codes(levels: tuple[str, ...]) -> dict[str, int]:
    """Each level's code by its name. True and 1 find each other, as False and 0 do."""
    code_of = {level: code for code, level in enumerate(levels)}
    for twins in (("True", "1"), ("False", "0")):
        for name, twin in (twins, twins[::-1]):
            if name in code_of:
                code_of.setdefault(twin, code_of[name])
    return code_of


def read_levels(column: Labels, rows: Ints, what: str) -> tuple[str, ...]:
    """The levels that occur in these rows, in the category's order or else sorted."""
    codes = column.codes[rows]
    tally = np.bincount(codes[codes >= 0], minlength=len(column.labels))
    counts: dict[str, int] = defaultdict(int)
    for code in np.flatnonzero(tally):
        counts[level_name(column.labels[code])] += int(tally[code])

    if not column.declared:
        _refuse_objects(column, what)
        _refuse_disguised_values(counts, what)
    present = int(tally.sum())
    fewest = FEWEST_IDS if present >= NEARLY_ALL * len(codes) else FEWEST_SPARSE_IDS
    if len(counts) >= max(NEARLY_ALL * present, fewest):
        raise ValueError(
            f"{what} has {len(counts):,} distinct values in {present:,} rows, such as "
            f"{next(iter(counts))!r}, so it looks like an id; drop it, or group its values"
        )
    if damaged := [value for value in counts if UNDECODED.search(value)]:
        warn(
            f"{what} has {quoted(damaged, 3)} among its levels, with a byte that could not be "
            "decoded; mend it, or read the file with the right encoding="
        )
    if column.declared:
        return tuple(counts)
    _refuse_misspellings(counts, what)
    return tuple(sorted(counts))


def _refuse_objects(column: Labels, what: str) -> None:
    for label in column.labels:
        if not (isinstance(label, str) or is_number(label)):
            raise TypeError(
                f"{what} holds a {type(label).__name__}, {label!r}; each value must be a number "
                f"or a string, or {DECLARE}"
            )


def _refuse_disguised_values(counts: dict[str, int], what: str) -> None:
    values = [value for value in counts if value.casefold() not in PLACEHOLDERS]
    half = sum(counts[value] for value in values) / 2

    def mostly(matches: list[str]) -> bool:
        return bool(matches) and sum(counts[value] for value in matches) >= half

    # Longer text is neither a number nor a date, and could make the patterns slow.
    short = [value for value in values if len(value) <= 40]
    if mostly(dates := [value for value in short if DATE.fullmatch(value)]):
        raise dates_refused(what, dates[0])
    unsplit = [value for value in values if re.search(r"\d[;\t|]|[;\t|]-?\d", value)]
    if mostly(unsplit) and (len(values) > MOST_CODES or re.search(r"[;|]|\\t", what)):
        raise ValueError(
            f"{what} holds values such as {unsplit[0]!r}, which look like whole rows of a file; "
            "read the file again with its separator, for instance sep=';'"
        )
    bands = {value for value in short if BAND.fullmatch(value)}
    numbers = [value for value in short if NUMBER.fullmatch(value)]
    # "0", "1" and ">1" are bands, but "<0.5" among many numbers is a detection limit.
    if bands and len(set(numbers) - bands) <= MOST_DOSES:
        return
    measurements = [v for v in short if MEASUREMENT.fullmatch(v) and not ORDINAL.fullmatch(v)]
    if len({found[1] for found in map(LETTERED.fullmatch, measurements) if found}) > 1:
        measurements = []
    if mostly(numbers) or (len(measurements) > MOST_DOSES and mostly(measurements)):
        example = next((value for value in counts if not is_plain_number(value)), values[0])
        raise ValueError(
            f"{what} is text that looks like numbers, with values such as {example!r}; clean it "
            "and convert it with pandas.to_numeric, or read the file with the right decimal=, "
            f"thousands=, na_values= or header=; {DECLARE}"
        )


def is_plain_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text, re.I) is not None


def _refuse_misspellings(counts: dict[str, int], what: str) -> None:
    spellings = defaultdict(list)
    for value in counts:
        unwrapped = re.sub(r"""^([*_`'"]{1,3})(.+)\1$""", r"\2", value)
        spellings[DECORATION.sub("", unwrapped).casefold()].append(value)
    for values in spellings.values():
        if len(values) > 1:
            raise ValueError(
                f"{what} has the values {quoted(values)}, which differ only in letter case, "
                f"spacing or markup; spell them alike, or {DECLARE}"
            )
