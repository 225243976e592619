"""One bootstrap for any pair of estimators: a covariance and a reference distribution."""

from endotest.plugin import Components, hookimpl
from endotest_plugins.bootstrap.inference import bootstrap_covariance, bootstrap_reference


@hookimpl
def joint_covariance() -> Components:
    return {"bootstrap": bootstrap_covariance}


@hookimpl
def reference_distribution() -> Components:
    return {"bootstrap": bootstrap_reference}
