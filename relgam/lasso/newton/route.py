"""The Newton route: the path on all rows and the folds' paths, walked in step."""

from collections.abc import Callable, Sequence

from relgam.lasso.newton.objective import GramObjective, Objective, RowsObjective
from relgam.lasso.path import AutoLambdas, Lambdas, Path
from relgam.lasso.route import Fold, Lasso


class NewtonRoute:
    def __init__(self, lasso: Lasso, folds: Sequence[Fold] = ()) -> None:
        from relgam.lasso.newton.walks import Walks

        self._walks = Walks(lasso, objective_of(lasso, folds), len(folds) + 1)

    @property
    def largest_lambda(self) -> float:
        return float(self._walks.largest_lambdas[0])

    def path(self, lambdas: Lambdas) -> Path:
        if isinstance(lambdas, AutoLambdas):
            values = lambdas.starting_at(self.largest_lambda)
            return self._walks.paths({0: values}, lambdas.ends_early)[0]
        [path] = self._walks.paths({0: lambdas}, ends_early=False)
        return path if self.largest_lambda else path.at(lambdas)

    def fold_paths(self, lambdas_from: Callable[[float], AutoLambdas]) -> list[Path]:
        # The path on all rows is wanted next, and costs little beside the others.
        each = [(lambdas_from(largest), largest) for largest in self._walks.largest_lambdas]
        wanted = {model: own.starting_at(largest) for model, (own, largest) in enumerate(each)}
        return self._walks.paths(wanted, each[0][0].ends_early)[1:]


def objective_of(lasso: Lasso, folds: Sequence[Fold] = ()) -> Objective:
    if lasso.products is None:
        return RowsObjective(lasso.problem, [fold.training for fold in folds], lasso.workers)
    return GramObjective(lasso.products, [f.products for f in folds if f.products is not None])
