"""The asymptotic reference distributions."""

from scipy.special import chdtrc, fdtrc

from endotest import SpecError
from endotest.plugin import Components, Contrast, Reference, hookimpl


@hookimpl
def reference_distribution() -> Components:
    return {"chi2": chi2, "f": f}


def chi2(contrast: Contrast) -> Reference:
    """Chi-square, with the rank of the covariance as its degrees of freedom."""
    return Reference(float(chdtrc(contrast.df, contrast.statistic)))


def f(contrast: Contrast) -> Reference:
    """F: the statistic over its degrees of freedom.

    The denominator's are the covariance's if it gives them, else one less than the clusters, else
    the residual degrees of freedom of the H1 estimator.
    """
    pair, spare = contrast.pair, contrast.covariance.df_denominator
    if spare is None and pair.clusters:
        spare = min(int(codes.max()) for codes in pair.clusters)
    elif spare is None:
        spare = pair.sample.nobs - len(pair.h1.names) - pair.sample.absorbed
    if spare < 1:
        raise SpecError("No degrees of freedom are left for the denominator of the F statistic.")
    ratio = contrast.statistic / contrast.df
    return Reference(float(fdtrc(contrast.df, spare, ratio)), statistic=ratio, df_denominator=spare)
