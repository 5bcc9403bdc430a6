"""Lasso paths by either route, their cross-validation, and relaxed refits."""
