"""An additive model under a spike-and-slab prior, on binned features.

The adaptive smoother averages its terms in turn, and the sampler draws them in turn.
"""
