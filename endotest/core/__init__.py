"""Hooks, registry, specs, the contrast and results. Nothing here names an estimator."""
