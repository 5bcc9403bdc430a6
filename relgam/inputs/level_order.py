"""The order in which a person would list a category's levels."""

import re
from collections.abc import Callable, Sequence
from typing import Any

WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
MONTHS = "january february march april may june july august september october november december"
# Commas part the places of a scale, and bars the words that share one.
SCALES = (
    "spring, summer, autumn|fall, winter",
    "morning, noon|midday, afternoon, evening, night",
    "none|no|absent|zero, very low|lowest, low, lower middle, medium|mid|middle|moderate|normal|"
    "average|intermediate, upper middle, high, very high|highest",
    "none|no|absent|normal, minimal|slight, mild|light, moderate, severe|heavy, very severe, "
    "critical|extreme",
    "very poor|very bad, poor|bad, fair|average, good, very good, excellent",
    "never, rarely|seldom, sometimes|occasionally, often|frequently, usually|very often, always",
    "never, former|past, current",
    "strongly disagree, disagree, somewhat disagree, neutral|neither agree nor disagree, "
    "somewhat agree, agree, strongly agree",
    "very dissatisfied, dissatisfied, neutral, satisfied, very satisfied",
    "xs|extra small|tiny, s|small, m|medium, l|large, xl|extra large, xxl",
    "first, second, third, fourth, fifth, sixth, seventh, eighth, ninth, tenth",
    "one, two, three, four, five, six, seven, eight, nine, ten",
    "i, ii, iii, iv, v, vi, vii, viii, ix, x, xi, xii",
)
LEFTOVER = re.compile(r"others?|unknown|missing|n/?a|not (known|stated|applicable)|refused|\?")
# A dash is a minus sign only where no word or number comes before it.
NUMBER = re.compile(r"((?<![\w%)])[-−][$€£¥₹]?)?(\d{1,3}(?:,\d{3})+(?!\d)|\d+)(\.\d+)?(k\b)?")
BELOW = re.compile(r"[<≤]|\b(under|below|less than|fewer than|up to|or (less|fewer))\b|-inf")
ABOVE = re.compile(r"[>≥]|\+\s*\w*$|\b(over|above|more than|at least|or (more|older))\b")
RANGE = re.compile(r"\d\s*\w{0,3}\s*([-–]|to)\s*\W?\d|^[(\[].+,.+[)\]]$")


def human_order(levels: Sequence[str]) -> list[int]:
    """The levels' places. "Other" and "unknown" come last, and the rest by their best reading."""
    texts = [re.sub(r"[\s_]+", " ", level.casefold()) for level in levels]
    proper = [text for text in texts if not LEFTOVER.fullmatch(text)]
    key = _calendar(proper) or _scale(proper) or _bands(proper) or _natural

    def rank(place: int) -> tuple[bool, Any]:
        is_leftover = bool(LEFTOVER.fullmatch(texts[place]))
        return is_leftover, texts[place] if is_leftover else key(texts[place])

    return sorted(range(len(levels)), key=rank)


def _calendar(texts: list[str]) -> Callable[[str], Any] | None:
    """Weekdays or months, which may be cut short."""
    for names in (WEEKDAYS.split(), MONTHS.split()):
        places = {
            text: [k for k, name in enumerate(names) if name.startswith(text.rstrip("."))]
            for text in texts
        }
        if all(len(found) == 1 and len(text) > 1 for text, found in places.items()):
            return places.get
    return None


def _scale(texts: list[str]) -> Callable[[str], Any] | None:
    for scale in SCALES:
        places = {w: k for k, words in enumerate(scale.split(", ")) for w in words.split("|")}
        if all(text in places for text in texts):
            return places.get
    return None


def _bands(texts: list[str]) -> Callable[[str], Any] | None:
    """Such as "<1", "1-2" and ">2", with or without units. "None" comes first."""
    numbered = [text for text in texts if NUMBER.search(text)]
    is_banded = any(own.search(text) for own in (BELOW, ABOVE, RANGE) for text in numbered)
    prefixes = {re.sub(r"\W", "", re.split(r"\d", t)[0]) for t in numbered if not _side(t)}
    if not is_banded or len(prefixes) > 1 or len(numbered) < len(texts) - 1:
        return None

    def key(text: str) -> tuple[float, int]:
        if found := NUMBER.search(text):
            return _value(found), _side(text)
        return float("-inf" if text in ("none", "no", "never", "zero") else "inf"), 0

    return key


def _side(text: str) -> int:
    return -1 if BELOW.search(text) else int(bool(ABOVE.search(text)))


def _natural(text: str) -> list[tuple[str, float]]:
    """Words by the alphabet and numbers by size, so that "w2" comes before "w10"."""
    key, start = [], 0
    for found in NUMBER.finditer(text):
        key.append((text[start : found.start()], _value(found)))
        start = found.end()
    return [*key, (text[start:], float("-inf"))]


def _value(found: re.Match[str]) -> float:
    minus, whole, fraction, thousands = found.groups()
    size = float(whole.replace(",", "") + (fraction or "")) * (1000 if thousands else 1)
    return -size if minus else size
