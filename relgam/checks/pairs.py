"""Whether two features act together in a way that the model lacks."""

import numpy as np

from relgam.additive.pairing.screening import Screen
from relgam.checks.bins import ranks
from relgam.checks.findings import (
    Finding,
    chance_of,
    matters,
    score_statistic,
    urgency,
    worst_by_features,
)
from relgam.checks.refit import inverse, products
from relgam.checks.scores import Scores
from relgam.checks.subject import Subject
from relgam.model.reading import PathReading
from relgam.runtime.arrays import Floats, Ints, spans
from relgam.runtime.workers import Workers

MOST_FEATURES = 300  # the most important are searched
FEW_FEATURES = 30  # up to this many have three functions each, and otherwise two
MOST_TESTED = 6
SPANNED = 1e-4  # of the rows' information: the model nearly spans a direction with less
ROWS_AT_ONCE = 2048  # so that their functions stay in the cache
PRIOR_SD = 0.1  # for the screen, as Scores.size measures it


def check_pairs(subject: Subject) -> list[Finding]:
    count = len(subject.training.schema)
    features = np.argsort(-subject.reading.importances[:count], kind="stable")[:MOST_FEATURES]
    found = []
    for link, scores in enumerate(subject.freed):
        found += _Search(subject, scores, link, features).findings()
    return sorted(worst_by_features(found), key=urgency)[:MOST_TESTED]


class _Search:
    """Screens every pair roughly, and tests the likeliest beside the whole model."""

    def __init__(self, subject: Subject, scores: Scores, link: int, features: Ints) -> None:
        self._subject, self._scores, self._link = subject, scores, link
        functions = _functions(subject, scores, features)
        varies = functions.any(axis=(1, 2))
        self._features, self._functions = features[varies], functions[varies]
        columns, self._weights = subject.refit.columns, (scores.information, scores.sandwich)
        self._column_sums = columns @ scores.gradient
        self._column_products = np.array([products(columns, own) for own in self._weights])

    def findings(self) -> list[Finding]:
        scores, features = self._scores, self._features
        if len(features) < 2:
            return []
        codes = [self._subject.bins.codes[j] for j in features]
        screen = Screen(
            features, np.zeros(len(codes), np.float32), self._functions.astype(np.float32), codes
        )
        # The prior's variance, on the link.
        unit = PRIOR_SD**2 / float(scores.size(scores.information.sum())) ** 2
        noise = np.maximum(scores.information, (scores.information + scores.sandwich) / 2)
        best = screen.best(unit**0.5 * scores.gradient, unit * noise, MOST_TESTED, (), Workers())
        return [self._test(pair) for pair in best]

    def _test(self, pair: tuple[int, int]) -> Finding:
        """Of the plainest product, and of them all, less what either feature could do alone."""
        subject, scores = self._subject, self._scores
        sums, model, own = self._purified(pair)
        tests = len(self._features) * (len(self._features) - 1) * subject.family.links
        chance, size, least = np.inf, 0.0, SPANNED * scores.information.sum()
        for some in (slice(1), slice(None)):
            (first, degrees), (second, _) = (
                score_statistic(sums[some], v[some, some], least) for v in (model, own)
            )
            chance = min(chance, float(chance_of(min(first, second), degrees, tests)))
            size = max(size, float(scores.size(min(first, second) - degrees)))
        advice = self._advice(pair) if matters(chance, size) else ""
        return Finding("pair", size, advice, pair, self._link, chance)

    def _purified(self, pair: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
        """The tested functions' sums with the gradient, and those sums' two variances."""
        sums, (model, own) = self._moments(pair)
        count = self._functions.shape[2] ** 2
        width = len(sums) - len(self._column_sums)
        explained = model[:width, width:] @ self._subject.covariance(self._link)
        beyond = np.hstack([np.eye(width), -explained])
        among, ridge = beyond @ model @ beyond.T, 1e-6 * self._scores.information.sum()
        slopes = among[:count, count:] @ inverse(among[count:, count:], ridge)
        tested = beyond[:count] - slopes @ beyond[count:]
        return tested @ sums, tested @ model @ tested.T, tested @ own @ tested.T

    def _moments(self, pair: tuple[int, int]) -> tuple[Floats, Floats]:
        """Of the two features' products, then their own functions, then the model's columns."""
        columns, codes = self._subject.refit.columns, self._subject.bins.codes
        tables = [self._functions[np.flatnonzero(self._features == j)[0]].T for j in pair]
        width = len(tables[0]) * (len(tables[0]) + 2)
        sums, moments = np.zeros(width), np.zeros((2, *[width + len(columns)] * 2))
        for rows in spans(columns.shape[1], ROWS_AT_ONCE):
            first, second = (t.take(codes[j, rows], 1) for t, j in zip(tables, pair, strict=True))
            functions = np.vstack([*(first[:, None] * second), first, second])
            sums += functions @ self._scores.gradient[rows]
            for weights, out in zip(self._weights, moments[:, :width], strict=True):
                weighted = functions * weights[rows]
                out[:, :width] += weighted @ functions.T
                out[:, width:] += weighted @ columns[:, rows].T
        moments[:, width:, :width] = moments[:, :width, width:].transpose(0, 2, 1)
        moments[:, width:, width:] = self._column_products
        return np.append(sums, self._column_sums), moments

    def _advice(self, pair: tuple[int, int]) -> str:
        subject, reading = self._subject, self._subject.reading
        first, second = map(subject.name, pair)
        remedy = f"add pairs=[({first}, {second})], or pairs='auto'"
        if subject.training.schema.knowledge.signs[list(pair)].any():
            remedy = f"take the monotone one out of shapes, and {remedy}"
        elif any(reading.features(term) == pair for term in reading.present.tolist()):
            remedy = (
                "its term for them falls short, so name them in pairs, or add their product or "
                "ratio to x"
            )
        elif isinstance(reading, PathReading) and reading.state.gamma == 0:
            remedy = f"raise gamma above 0, and {remedy}"
        return (
            f"The effect of {first}{subject.for_class(self._link)} depends on {second} in a way "
            f"that the model misses; {remedy}"
        )


def _functions(subject: Subject, scores: Scores, features: Ints) -> Floats:
    """A (features, bins, functions) array: polynomials in the rank, or the commonest levels."""
    bins, depth = subject.bins, 3 if len(features) <= FEW_FEATURES else 2
    shares = bins.take(features).sums(scores.information / scores.information.sum())[0]
    raw = np.zeros((*shares.shape, depth))
    raw[:, :-1] = (ranks(shares[:, :-1])[:, :, None] - 0.5) ** np.arange(1, depth + 1)
    raw[~bins.is_number[features]] = np.eye(bins.count + 1, depth)
    raw -= np.einsum("jb,jbm->jm", shares, raw)[:, None]
    for m in range(depth):  # Gram and Schmidt's; one that the others span is left at 0
        own = raw[:, :, m]
        for earlier in raw.transpose(2, 0, 1)[:m]:
            own -= np.sum(shares * own * earlier, axis=1, keepdims=True) * earlier
        sds = np.sqrt(np.sum(shares * own**2, axis=1, keepdims=True))
        own /= np.where(sds > 1e-6, sds, np.inf)
    return raw
