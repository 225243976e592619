"""Analytic covariances of the difference between two estimates."""

from endotest.plugin import Components, hookimpl
from endotest_plugins.covariance.classical import difference
from endotest_plugins.covariance.robust import influence, regression, score


@hookimpl
def joint_covariance() -> Components:
    return {
        "difference": difference,
        "influence": influence,
        "regression": regression,
        "score": score,
    }
