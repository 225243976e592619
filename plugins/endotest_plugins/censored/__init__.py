"""Estimators for censored outcomes: Tobit, censored quantile regression and their IV forms."""

from endotest.plugin import Components, hookimpl
from endotest_plugins.censored.quantile import censored_quantile, cqiv
from endotest_plugins.censored.tobit import smith_blundell, tobit, tobit_control_function
from endotest_plugins.censored.tobit_iv import tobit_iv

_EITHER_SIDE: Components = {
    "censored-quantile": censored_quantile,
    "tobit-control-function": tobit_control_function,
    "tobit-iv": tobit_iv,
}


@hookimpl
def estimator_h0() -> Components:
    return {"tobit": tobit, **_EITHER_SIDE}


@hookimpl
def estimator_h1() -> Components:
    return {"cqiv": cqiv, **_EITHER_SIDE}


@hookimpl
def joint_covariance() -> Components:
    return {"smith-blundell": smith_blundell}
