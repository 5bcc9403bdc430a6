"""The outcome families. Each owns its response check, link, loss and residual."""

from relgam.families.base import Family
from relgam.families.binomial import Binomial
from relgam.families.competing_risks import CompetingRisks
from relgam.families.cox import Cox
from relgam.families.gamma import Gamma
from relgam.families.gaussian import Gaussian
from relgam.families.multinomial import Multinomial
from relgam.families.negative_binomial import NegativeBinomial
from relgam.families.poisson import Poisson
from relgam.families.tweedie import Tweedie

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Binomial(),
        Poisson(),
        Cox(),
        Gamma(),
        Tweedie(),
        NegativeBinomial(),
        Multinomial(),
        CompetingRisks(),
    )
}
