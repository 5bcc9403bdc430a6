"""What a competing-risks fit holds: an ordinary Cox fit for each cause."""

from dataclasses import dataclass

from relgam.model.posterior import PosteriorState
from relgam.model.state import CVState, FitState
from relgam.model.training import Label, Training
from relgam.runtime.arrays import require

OneState = FitState | CVState | PosteriorState


@dataclass(frozen=True, eq=False)
class CausesState:
    """Only one of the three kinds has any fits."""

    causes: tuple[Label, ...]
    paths: tuple[FitState, ...]
    searches: tuple[CVState, ...]
    posteriors: tuple[PosteriorState, ...]

    @classmethod
    def of(cls, causes: tuple[Label, ...], fits: list[OneState]) -> "CausesState":
        return cls(
            causes,
            tuple(own for own in fits if isinstance(own, FitState)),
            tuple(own for own in fits if isinstance(own, CVState)),
            tuple(own for own in fits if isinstance(own, PosteriorState)),
        )

    @property
    def fits(self) -> tuple[OneState, ...]:
        return self.paths or self.searches or self.posteriors

    @property
    def training(self) -> Training:
        """The first cause's, whose features, strata and offset are those of them all."""
        return self.fits[0].training

    def check(self) -> None:
        count = len(self.paths) + len(self.searches) + len(self.posteriors)
        require(0 < count == len(self.fits) == len(set(self.causes)) == len(self.causes), "causes")
        for fit in self.fits:
            fit.check()
            own, first = fit.training, self.training
            require(own.family.name == "cox" and own.schema.names == first.schema.names, "causes")
            require((own.strata, own.has_offset) == (first.strata, first.has_offset), "causes")
