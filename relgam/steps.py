"""The method's three steps, which rgam runs once and cv_rgam once more for each fold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from relgam.additive.smoother import fit_with_pairs
from relgam.families.base import Family
from relgam.families.binomial import Binomial
from relgam.features import building, shaping
from relgam.features.basis import Basis
from relgam.features.building import Block
from relgam.features.linear import NUMBER, prepare
from relgam.features.shapes import JointSmoother, Sample, Start
from relgam.features.waves import Waves
from relgam.inputs.observations import Data
from relgam.inputs.settings import LinearSettings, Settings
from relgam.lasso.choice import is_delicate, route_for
from relgam.lasso.nuisance import solve_and_tune
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.problem import Design, Problem
from relgam.lasso.relaxation import refit_active_sets
from relgam.lasso.route import Lasso
from relgam.lasso.selection import select_by_cv
from relgam.model.coefficients import Model
from relgam.runtime.arrays import Bools, Floats, Ints
from relgam.runtime.workers import Workers

STEP1_LAMBDAS = 100
SMALLEST_GAMMA = 1e-9  # below this, built columns could never enter


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Step 1's result."""

    sample: Sample
    stopped: str | None  # why a path gave up before the choice of lambda was clear
    picked: Ints  # features
    usable: Bools  # the prepared columns that vary, and that the user has not left out
    # For the lines and levels that a shape rules out, and then for pairs that are always in.
    substitutes: list[Block]
    penalty: Floats  # of each prepared column, and then of each substitute
    sources: Ints  # likewise: the prepared column that it is, or stands in for
    mean_sd: float  # of the prepared columns, on the scale that the penalty sees
    lambda_ratio: float
    y_shift: float
    y_scale: float


@dataclass(frozen=True, eq=False)
class Offer:
    """What Step 2 makes of one link's residual."""

    blocks: list[Block]
    linear_factors: Floats  # multiply the penalties of the prepared columns
    bounded: Bools


@dataclass(frozen=True, eq=False)
class Candidates:
    """Step 2's result: every column that Step 3 may select."""

    linear: LinearFit
    df: float
    nl_maker: str
    basis: Basis
    lasso: Lasso  # at a gamma of 1
    built_df: Floats
    owners: tuple[int, ...]  # with a class axis: the class of each built block, or -1 for all

    def lasso_at(self, gamma: float) -> Lasso:
        penalty = self.lasso.penalty.copy()
        own, built = np.split(penalty, [len(self.linear.penalty)])
        if gamma >= SMALLEST_GAMMA:
            built /= gamma
        else:  # the plain lasso, whatever the smoother
            own.T[:], built[:] = self.linear.penalty, np.inf
        is_shared = penalty.ndim > 1 and (penalty == penalty[:, :1]).all()
        return self.lasso.with_penalty(penalty[:, 0].copy() if is_shared else penalty)


@dataclass(frozen=True, eq=False)
class FinalFit:
    """Step 3's result."""

    model: Model
    family: Family  # with any parameter that was estimated
    gamma: float
    asked: Lambdas
    path: Path  # over the candidates' columns
    unsettled: Family | None  # the next estimate of that parameter, if it was still moving


def fit_linear_lasso(
    data: Data,
    folds: Ints,
    settings: LinearSettings,
    workers: Workers,
    is_kept: bool = True,
) -> LinearFit:
    """Step 1: the cross-validated lasso, and its residual."""
    family, schema = settings.family, data.schema
    response, y_shift, y_scale = family.standardize(data.response)
    linear, z = prepare(
        data.x, data.rows, schema.level_counts, schema.gaps > 0, response.shares, workers
    )

    sample = Sample(linear, z, np.zeros(0), response, settings.tol, schema.knowledge)
    usable = (linear.scale > 0) & np.isfinite(settings.linear_penalty[linear.feature])
    substitutes, is_replaced = shaping.substitutes(sample, usable)
    unshrunk = 0
    if len(settings.unshrunk_pairs):
        from relgam.additive.pairing.columns import plain_columns

        plain = plain_columns(sample, settings.unshrunk_pairs, workers)
        unshrunk = len(plain.built)
        substitutes += [plain] * bool(unshrunk)
    sources = np.concatenate([np.arange(len(linear)), *(b.built.inputs[:, 0] for b in substitutes)])

    # Columns always have an sd of 1; dividing a penalty by an sd equals scaling its column.
    sd = np.concatenate([linear.scale, *(block.built.scale for block in substitutes)])
    varies = sd > 0
    sd = np.where(varies & (not settings.standardize), sd, 1.0)
    penalty = np.where(varies, settings.linear_penalty[linear.feature[sources]] / sd, np.inf)
    penalty[np.flatnonzero(is_replaced)] = np.inf
    penalty[len(penalty) - unshrunk :] = 0.0
    is_wide = response.size < len(schema) - len(schema.empty)
    ratio = settings.lambda_min_ratio or (0.01 if is_wide else 1e-4)

    problem = _problem(sample, substitutes, family)
    lasso, splits = Lasso.with_folds(problem, penalty, workers, folds)
    lambdas = AutoLambdas.down_to(ratio, STEP1_LAMBDAS)
    most = STEP1_LAMBDAS if settings.lambda_min_ratio else None
    route = route_for(settings.solver, lasso, is_kept and is_delicate(lasso))
    lasso, chosen, _ = solve_and_tune(
        lasso,
        lambda own: select_by_cv(own, route, lambdas, splits, settings.step1_early_stop, most),
    )
    link = chosen.link(problem.design)
    residual = lasso.problem.family.residual(response, link)[..., 0]

    return LinearFit(
        sample=replace(sample, residual=residual, start=Start(family, chosen, link)),
        stopped=chosen.stopped,
        picked=np.unique(linear.feature[sources[chosen.columns]]),
        usable=usable,
        substitutes=substitutes,
        penalty=penalty,
        sources=sources,
        mean_sd=float(sd[varies].mean()) if varies.any() else 1.0,
        lambda_ratio=ratio,
        y_shift=y_shift,
        y_scale=y_scale,
    )


def _problem(sample: Sample, blocks: list[Block], family: Family) -> Problem:
    """On the prepared columns, and then these."""
    own = sample.knowledge.column_signs(sample.linear)
    signs = np.concatenate([own, *(np.full(len(block.built), block.sign) for block in blocks)])
    design = Design.of(sample.z, *(block.values for block in blocks))
    return Problem(design, sample.response, family, signs if signs.any() else None)


def build_columns(fit: LinearFit, settings: Settings, workers: Workers) -> Iterator[Candidates]:
    """Step 2: columns fitted to Step 1's residual, for each smoother and df in turn."""
    offers = [_offers(fit, sample, settings, workers) for sample in fit.sample.by_link()]
    for smoothing in settings.smoothings:
        for df in smoothing.among(settings.dfs):
            yield _candidates(fit, df, smoothing.name, list(map(next, offers)), settings, workers)


def _offers(
    fit: LinearFit, sample: Sample, settings: Settings, workers: Workers
) -> Iterator[Offer]:
    linear, known = sample.linear, sample.knowledge
    is_absent = bool(settings.family.class_axis and Binomial().flaw(sample.response))
    usable = fit.usable & (max(settings.gammas) >= SMALLEST_GAMMA and not is_absent)
    columns, joint = np.flatnonzero(usable & ~known.is_shaped[linear.feature]), []
    if settings.interactions and len(columns):
        joint.append(building.interactions(sample, columns, settings.interactions, workers))
    if settings.trees and len(columns):
        joint.append(building.trees(sample, columns, settings.trees, settings.tree_seed, workers))

    wanted = settings.init_nz.copy()
    wanted[fit.picked] = True
    smoothable = usable & (wanted & ~known.is_straight)[linear.feature] & (linear.level == NUMBER)
    beside_pairs = None
    if settings.pairs and usable.any():
        columns = np.flatnonzero(smoothable)
        beside_pairs, pairs = fit_with_pairs(sample, usable, columns, settings.pairs, workers)
        joint.insert(0, pairs)
    is_cyclic, slopes = known.frequencies(linear) > 0, shaping.step1_slopes(sample)
    for smoothing in settings.smoothings:
        smoother_of = smoothing.smoother_of[linear.feature]
        shared, separate = list(joint), []
        waved = np.zeros(len(linear), dtype=bool)
        factors, bounded = np.ones(len(linear)), np.zeros(len(linear), dtype=bool)
        for place, smoother in enumerate(smoothing.smoothers):
            own = smoothable & (smoother_of == place)
            if not isinstance(smoother, JointSmoother):
                separate.append((smoother, own & ~is_cyclic, settings.remove_lin))
                waved |= own & is_cyclic
            elif (governed := usable & (smoother_of == place)).any():
                found = beside_pairs if (own == smoothable).all() else None
                found = found or smoother.fit_jointly(sample, usable, np.flatnonzero(own), workers)
                for whole_terms in found.curves:
                    block = building.smooth_jointly(sample, whole_terms, workers)
                    shared[:0] = shaping.made_monotone(sample, block, None)
                factors[governed] = found.linear_factors[governed]
                bounded |= governed & ~known.is_endless(linear)
        separate.append((Waves, waved, False))
        for df in smoothing.among(settings.dfs):
            curves = [
                building.smooth(smoother, sample, np.flatnonzero(own), df, remove_lin, workers)
                for smoother, own, remove_lin in separate
                if own.any()
            ]
            blocks = [part for own in curves for part in shaping.made_monotone(sample, own, slopes)]
            yield Offer([own for own in blocks + shared if own.built.scale.any()], factors, bounded)


def _candidates(
    fit: LinearFit,
    df: float,
    nl_maker: str,
    offers: list[Offer],
    settings: Settings,
    workers: Workers,
) -> Candidates:
    """There is an offer for each link, which alone may select its columns."""
    sample, linear, shared = fit.sample, fit.sample.linear, len(fit.penalty)
    every = fit.substitutes + [block for offer in offers for block in offer.blocks]
    bounded = np.any([offer.bounded for offer in offers], axis=0)
    basis = Basis(linear, np.arange(len(linear)), tuple(b.built for b in every), bounded)
    factor, first = settings.built_penalty[linear.feature], shared
    penalty, owners = np.full((len(basis), len(offers)), np.inf), [-1] * len(fit.substitutes)
    for link, offer in enumerate(offers):
        penalty[:shared, link] = fit.penalty * offer.linear_factors[fit.sources]
        for block in offer.blocks:
            own = factor[block.built.inputs].mean(axis=1) * block.factors / fit.mean_sd
            penalty[first : first + len(own), link] = np.where(block.built.scale > 0, own, np.inf)
            first, owners = first + len(own), [*owners, link]
    class_axis = settings.family.class_axis
    problem = _problem(sample, every, settings.family)
    lasso = Lasso.of(problem, penalty.reshape(len(basis), *class_axis), workers)
    built_df = np.concatenate([np.zeros(0), *(block.df for block in every)])
    return Candidates(fit, df, nl_maker, basis, lasso, built_df, tuple(owners) * len(class_axis))


def fit_final_lasso(
    candidates: Candidates,
    settings: Settings,
    gamma: float,
    lambdas: Lambdas | None,
    is_kept: bool = True,
    refit_at: Floats | None = None,
) -> FinalFit:
    """Step 3: the lasso path on the linear and the built columns, for the user if ``is_kept``."""
    linear, basis, lasso = candidates.linear, candidates.basis, candidates.lasso_at(gamma)
    if gamma < SMALLEST_GAMMA:
        basis = replace(basis, bounded=np.zeros_like(basis.bounded))
    if lambdas is None:
        lambdas = AutoLambdas.down_to(linear.lambda_ratio, settings.nlambda)
    route = route_for(settings.solver, lasso, is_kept)
    lasso = replace(lasso, is_kept=is_kept)
    lasso, path, unsettled = solve_and_tune(lasso, lambda own: route(own).path(lambdas))
    ends = [path, refit_active_sets(lasso, path, refit_at)] if settings.relax else [path]

    basis = basis.take(path.columns)
    coefs = linear.y_scale * np.stack([end.coefs for end in ends])
    intercepts = linear.y_shift + linear.y_scale * np.stack([end.intercepts for end in ends])
    if settings.family.class_axis:  # only differences between classes count
        coefs, intercepts = (own - own.mean(axis=-2, keepdims=True) for own in (coefs, intercepts))
    if not settings.family.has_intercept:  # the link is then x @ beta, without centring
        intercepts = basis.origin_shift @ coefs
    model = Model(basis, path.lambdas.copy(), intercepts, np.ascontiguousarray(coefs))
    return FinalFit(model, lasso.problem.family, gamma, lambdas, path, unsettled)
