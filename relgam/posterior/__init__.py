"""The work behind bayes_rgam: chains over the adaptive smoother's own model."""
