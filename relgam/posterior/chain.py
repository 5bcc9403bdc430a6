"""One Markov chain."""

from dataclasses import dataclass

import numpy as np

from relgam.additive import kernels as part
from relgam.additive import prior
from relgam.families.cox import Cox
from relgam.posterior import kernels as at
from relgam.posterior.target import MOST_LINES_TOGETHER, Target, line_information
from relgam.runtime.arrays import Floats, Ints
from relgam.runtime.workers import Workers

SWEEPS_PER_DRAW = 2
FEWEST_WARM_UP_SWEEPS = 150
SCATTERING_SWEEPS = 20  # on the quadratic model alone, so that the chains start apart
# A part that is this seldom in during the warm-up is visited only in every so many sweeps.
SELDOM, SELDOM_PACE = 0.03, 5
NOISE_PRIOR_ROWS, NOISE_PRIOR_SHARE = 2, 0.1  # of the pilot's variance
NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Draws:
    """The lists and arrays have an entry for each draw."""

    slots: list[Ints]  # the coefficients that are not 0
    coefs: list[Floats]
    constants: Floats  # the mean link
    deviances: Floats
    dispersions: Floats
    log_hazards: list[Floats]  # Cox: of some draws


def run_chain(target: Target, number: int, workers: Workers) -> Draws:
    chain, response = Chain(target, np.random.default_rng(target.seeds[number])), target.response
    slots, coefs, log_hazards, facts = [], [], [], np.empty((3, target.draws))
    chain.scatter()
    for _ in range(max(target.draws * SWEEPS_PER_DRAW // 2, FEWEST_WARM_UP_SWEEPS)):
        workers.stop_if_cancelled()
        chain.sweep(is_adapting=True)
    for draw in range(target.draws):
        workers.stop_if_cancelled()
        for _ in range(SWEEPS_PER_DRAW):
            chain.sweep(is_adapting=False)
        slots.append(chain.coefs.nonzero()[0])
        coefs.append(chain.coefs[slots[-1]])
        link = chain.rows[at.ETA] - response.offset
        facts[:, draw] = response.shares @ link, *chain.scalars[[at.DEVIANCE, at.DISPERSION]]
        if isinstance(target.family, Cox) and draw % target.survival_stride == 0:
            centred = (link - facts[0, draw])[:, None]
            log_hazards.append(target.family.log_cumulative_hazard(response, centred))
    return Draws(slots, coefs, facts[0], facts[1], facts[2], log_hazards)


class Chain:
    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self.target, self.rng, self.response = target, rng, target.response
        self.counts = (self.response.shares * self.response.size)[None]
        self.numbers, parts = target.numbers.copy(), len(target.layout)
        self.coefs, self.kinds = self.numbers[part.COEF], target.layout[:, part.KIND]
        self.states, self.notes = np.zeros(parts, np.int64), np.ones((at.NOTES, parts))
        self.rows, self.scalars = np.zeros((at.ROWS, len(target.eta))), np.zeros(at.SCALARS)
        self.rows[at.WEIGHTS], self.scalars[at.DISPERSION] = target.weights, target.dispersion
        self.work = np.zeros((4, 2 * target.layout[:, part.BINS].max() + 2))
        self.log_priors, self.sweeps = prior.log_priors(target.mixing), 0
        self.caution, self.chance = np.ones(parts), np.full(parts, 4 * SELDOM)
        self.caution_together, self.normals = 1.0, rng.standard_normal(self.work.shape[1] + 10_000)
        self._stand_at(target.eta)

    @np.errstate(over="ignore", invalid="ignore")
    def scatter(self) -> None:
        target, reached = self.target, self.scalars[at.DEVIANCE]
        for sweep in range(SCATTERING_SWEEPS):
            self._draw_parts(np.arange(len(self.states)), 2 if sweep == 0 else 1)
            self._draw_mixing()
        self._stand_at(self.rows[at.ETA])
        null = self.response.eta(target.family.null_link(self.response))[0]
        if not self.scalars[at.DEVIANCE] <= max(self._score(null)[0], reached):
            self.coefs[:], self.states[:] = 0.0, 0  # the quadratic model misled it
            self._stand_at(null)

    @np.errstate(over="ignore", invalid="ignore")  # at a wild trial, which is then rejected
    def sweep(self, is_adapting: bool) -> None:
        """Which parts are visited, and how cautiously, never depends on the current state."""
        self.sweeps += 1
        is_quadratic, notes = self.target.family.is_quadratic, self.notes
        is_due = np.arange(len(self.states)) % SELDOM_PACE == self.sweeps % SELDOM_PACE
        visits = (is_due | (self.chance > SELDOM)).nonzero()[0]
        is_cautious = self.sweeps % 2 == 1
        notes[at.CAUTION], notes[at.REJECTED] = self.caution if is_cautious else 1.0, np.nan
        self._draw_parts(visits, int(is_quadratic))
        if is_adapting:
            self.chance[visits] += 0.05 * (notes[at.CHANCE, visits] - self.chance[visits])
            if is_cautious:
                self.caution = _adapted(self.caution, notes[at.REJECTED])
        if not is_cautious:
            self._draw_lines_together(is_adapting)
        if is_quadratic:
            self._draw_noise()
        self._draw_mixing()

    def _draw_mixing(self) -> None:
        by_kind = np.bincount(
            self.kinds * prior.STATES**2 + self.states, minlength=part.KINDS * prior.STATES**2
        )
        counts = prior.state_counts(by_kind.reshape(part.KINDS, prior.STATES, prior.STATES))
        self.log_priors = prior.log_priors(
            self.rng.standard_gamma(self.target.prior_counts + counts)
        )

    def _score(self, eta: Floats) -> tuple[float, Floats]:
        deviance, gradient = self.target.family.quick_score(self.response, eta[None], self.counts)
        return float(deviance[0]), gradient[0]

    def _stand_at(self, eta: Floats) -> None:
        self.rows[at.ETA] = eta
        self.scalars[at.DEVIANCE], self.rows[at.RESIDUAL] = self._score(eta)

    def _draw_parts(self, visits: Ints, exactness: int) -> None:
        target, rng, notes = self.target, self.rng, self.notes
        notes[at.PICK, visits], notes[at.ACCEPT, visits] = (
            rng.random(len(visits)),
            -rng.standard_exponential(len(visits)),
        )
        self.scalars[at.CURSOR], self.scalars[at.IS_EXACT] = 0, exactness
        arguments = (
            *(target.layout, self.numbers, target.basis, target.codes, target.z),
            *(target.variances, self.log_priors, visits, self.normals),
            *(notes, self.states, self.rows, self.work, self.scalars),
        )
        found, trial = (0.0, NOTHING), self.rows[at.TRIAL]
        while need := at.draw_parts(*arguments, *found):
            found = self._score(trial) if need == at.NEEDS_SCORE else (0.0, NOTHING)
            if need == at.NEEDS_NORMALS:
                self.scalars[at.NORMALS_USED] = 0
                rng.standard_normal(out=self.normals)

    def _draw_lines_together(self, is_adapting: bool) -> None:
        """With the intercept. One at a time, correlated lines would barely move."""
        target, rows = self.target, self.rows
        places = (self.states[target.lines] >= prior.STATES).nonzero()[0]
        if len(places) > MOST_LINES_TOGETHER:
            places = np.sort(self.rng.choice(places, MOST_LINES_TOGETHER, replace=False))
        parts = target.lines[places]
        first, columns = target.layout[parts, part.FIRST], target.layout[parts, part.COLUMN]
        if target.line_products is None:
            products = line_information(target.z, columns, target.weights)
        else:
            products = target.line_products[places][:, places]
        z, means = target.z[columns], self.numbers[part.TILT, first]
        variances = (
            target.variances[self.states[parts] // prior.STATES] * self.numbers[part.CROSS, first]
        )

        dispersion, caution = self.scalars[at.DISPERSION], self.caution_together
        precision, priors = np.zeros((len(parts) + 1,) * 2), np.append(1 / variances, 0.0)
        precision[:-1, :-1], precision[-1, -1] = products, target.weights.sum()
        precision *= caution / dispersion
        diagonal = precision.ravel()[:: len(precision) + 1]
        diagonal += priors + 1e-12 * diagonal
        factor = np.linalg.cholesky(precision)

        def whitened_pull(gradient: Floats, coefs: Floats) -> Floats:
            total = gradient.sum()
            return np.linalg.solve(
                factor, np.append(z @ gradient - means * total, total) / dispersion - priors * coefs
            )

        old, noise = np.append(self.coefs[first], 0.0), self.rng.standard_normal(len(priors))
        forward = whitened_pull(rows[at.RESIDUAL], old) + noise
        step = np.linalg.solve(factor.T, forward)
        new, eta = old + step, rows[at.ETA] + step[:-1] @ z + (step[-1] - step[:-1] @ means)
        deviance, gradient = self._score(eta)
        is_accepted = True
        if not target.family.is_quadratic:
            backward = forward + whitened_pull(np.nan_to_num(gradient), new)
            rise = (self.scalars[at.DEVIANCE] - deviance) / dispersion + priors @ (old**2 - new**2)
            is_accepted = (
                -self.rng.standard_exponential() < (rise + noise @ noise - backward @ backward) / 2
            )
            if is_adapting:
                self.caution_together = float(
                    _adapted(np.array(caution), np.array(1.0 - is_accepted))
                )
        if is_accepted:
            self.coefs[first], rows[at.ETA], rows[at.RESIDUAL] = new[:-1], eta, gradient
            self.scalars[at.DEVIANCE] = deviance

    def _draw_noise(self) -> None:
        residual = self.rows[at.RESIDUAL]
        self.scalars[at.DEVIANCE] = squares = residual @ (residual / self.target.weights)
        squares += NOISE_PRIOR_ROWS * NOISE_PRIOR_SHARE * self.target.dispersion
        self.scalars[at.DISPERSION] = squares / self.rng.chisquare(
            self.response.size + NOISE_PRIOR_ROWS
        )


def _adapted(caution: Floats, rejected: Floats) -> Floats:
    """Towards accepting three moves in five. ``rejected`` is NaN where none was proposed."""
    return np.clip(caution * np.exp(0.5 * np.nan_to_num(rejected - 0.4)), 1.0, 1e8)
