"""Residuals, and the checks of a fit against some rows. ``inspection.py`` runs them all."""
