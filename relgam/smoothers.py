"""The smoothers that nl_maker can name, and the kinds of built column that a file can hold."""

from typing import Any

from relgam.additive.smoother import Adaptive
from relgam.features.adaptive import Polylines
from relgam.features.interactions import Products
from relgam.features.monotone import MonotoneCurves, Stairs
from relgam.features.shapes import JointSmoother, Shapes, Smoother
from relgam.features.spline import Splines
from relgam.features.step import Steps
from relgam.features.surfaces import PlainSurfaces, Surfaces
from relgam.features.trees import Trees
from relgam.features.waves import Cosines, Sines, Waves

SMOOTHERS: dict[str, Smoother | JointSmoother] = {
    "spline": Splines,
    "step": Steps,
    "adaptive": Adaptive(),
}
AUTO = ("spline", "adaptive")  # what nl_maker="auto" tries

# A smoother that is a class is its own shapes.
_OWN: list[Any] = [smoother for smoother in SMOOTHERS.values() if isinstance(smoother, type)]
SAVED_SHAPES: list[type[Shapes]] = [*_OWN, Polylines, Products, Trees]
SAVED_SHAPES += [MonotoneCurves, Stairs, Waves, Sines, Cosines, Surfaces, PlainSurfaces]
