"""Paths by glmnet's core, with its workarounds: the only place that knows glmnet."""
