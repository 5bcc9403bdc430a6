"""The smoothers that nl_maker can name, and the kinds of built column that a file can hold."""

from relgam.additive.smoother import Adaptive
from relgam.features.adaptive import Polylines
from relgam.features.interactions import Products
from relgam.features.shapes import JointSmoother, Shapes, Smoother
from relgam.features.spline import Splines
from relgam.features.step import Steps
from relgam.features.trees import Trees

SMOOTHERS: dict[str, Smoother | JointSmoother] = {
    "spline": Splines,
    "step": Steps,
    "adaptive": Adaptive(),
}
AUTO = ("spline", "adaptive")  # what nl_maker="auto" tries

SAVED_SHAPES: list[type[Shapes]] = [
    *(smoother for smoother in SMOOTHERS.values() if isinstance(smoother, type)),
    Polylines,
    Products,
    Trees,
]
