"""Two-regime threshold regression: least squares, and Caner and Hansen's 2SLS and GMM."""

from endotest.plugin import Components, hookimpl
from endotest_plugins.threshold.estimators import threshold_2sls, threshold_gmm, threshold_ols


@hookimpl
def estimator_h0() -> Components:
    return {"threshold-ols": threshold_ols}


@hookimpl
def estimator_h1() -> Components:
    return {"threshold-2sls": threshold_2sls, "threshold-gmm": threshold_gmm}
