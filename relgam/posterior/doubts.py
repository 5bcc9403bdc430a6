"""Among many pairs, some line up with a few large residuals by chance.

A path only loses a little by them, but a probability is a claim, so the chains are harder on them.
"""

from dataclasses import replace

import numpy as np

from relgam.additive.backfit import Backfit
from relgam.additive.pairing.evidence import claimed_and_robust
from relgam.additive.parts.pair import Pairs
from relgam.additive.prior import PAIRS_OUT
from relgam.features.knowledge import PairRequest

# In the log evidence.
BEYOND_DOUBT = 20.0
MUCH_DOUBT = 2.0


def doubt_found_pairs(pilot: Backfit, request: PairRequest) -> None:
    """Handicap each by the evidence that it owes to such rows, or drop it if it rests on them."""
    unsure, taken_out = [], np.zeros(len(pilot.eta))
    for batch, parts, slots in pilot.model:
        if isinstance(batch, Pairs) and batch.basis.features not in request.named:
            coefs = pilot.found.coefs[slots]
            present = batch.on_rows(coefs[0])
            if claimed_and_robust(pilot, batch, present)[1] <= BEYOND_DOUBT:
                # They are all taken out, since one may hide a wild row that another would take up.
                unsure.append((batch, parts, coefs))
                taken_out += present

    is_kept, handicapped = np.ones(len(pilot.chances), dtype=bool), []
    for batch, parts, coefs in unsure:
        assert batch.handicaps is not None
        claimed, robust = claimed_and_robust(pilot, batch, taken_out)
        if claimed > robust and robust <= BEYOND_DOUBT:
            is_kept[parts], doubt = False, claimed - robust
            if doubt < MUCH_DOUBT or robust > batch.handicaps[0] + np.log(PAIRS_OUT):
                handicapped.append((replace(batch, handicaps=batch.handicaps + doubt), coefs))
    if not is_kept.all():
        pilot.exchange(is_kept, handicapped)
        pilot.settle()
