"""Random against fixed effects, beyond the balanced cases in test_linear_reference.py."""

import numpy as np
import pytest
from support import binomial_band, dataset, simulated, warns

import endotest


def unbalanced():
    wages = dataset("wagepan")
    return wages[(wages.nr + 3 * wages.year) % 7 >= wages.nr % 4]


def run(spec, data, formula, **parameters):
    return endotest.run(spec, data, formula, entity="nr", time="year", **parameters)


# From test_panel_reference.R: the statistic, and the random-effects coefficient of union.
@pytest.mark.parametrize(
    ("data", "terms", "expected"),
    [
        (unbalanced(), "educ", (16.93063807, 0.1208002111)),
        (dataset("wagepan"), "C(year)", (37.00985444, 0.1039736326)),
    ],
)
def test_it_matches_plm(data, terms, expected):
    result = run("hausman-panel", data, f"lwage ~ expersq + married + union + {terms}")
    assert (result.statistic, result.estimates["h0"]["union"]) == pytest.approx(expected, rel=1e-8)
    assert result.df == 3


def test_the_robust_form_is_mundlaks_regression():
    data = dataset("wagepan")
    data[["mean1", "mean2"]] = data.groupby("nr")[["married", "union"]].transform("mean")
    result = run("hausman-panel-robust", data, "lwage ~ married + union + educ")
    x = data.assign(one=1.0)[["mean1", "mean2", "married", "union", "educ", "one"]].to_numpy()
    loadings = np.linalg.pinv(x)
    residuals = data.lwage - x @ (loadings @ data.lwage)
    terms = (loadings[:2] * residuals.to_numpy()).reshape(2, -1, 8).sum(axis=2)
    added = loadings[:2] @ data.lwage
    assert result.statistic == pytest.approx(added @ np.linalg.solve(terms @ terms.T, added))


def test_an_indefinite_difference_is_explained():
    model = unbalanced(), "lwage ~ married + union + hours + C(year)"
    with pytest.raises(endotest.NoStatisticError, match=r"indefinite.*hausman-panel-robust"):
        run("hausman-panel", *model)
    assert run("hausman-panel-robust", *model).df == run("hausman-panel", *model, variance="h0").df


def test_size_in_an_unbalanced_panel_with_period_dummies():
    pvalues = []
    for seed in range(400):
        data = simulated("panel", seed, n=400)[0].eval("nr = entity")
        data = data.assign(year=data.index % 4).sample(frac=0.8, random_state=seed)
        pvalues.append(run("hausman-panel-robust", data, "y ~ x1 + x2 + C(year)").pvalue)
    low, high = binomial_band(400)
    assert low <= np.mean(np.array(pvalues) <= 0.05) <= high


def test_regressors_that_move_with_the_periods_are_left_out():
    result = run("hausman-panel-robust", dataset("wagepan"), "lwage ~ exper + union + C(year)")
    assert result.contrast == ("union",)
    assert warns(result, "cannot tell apart exper")


def test_repeated_periods_are_refused():
    with pytest.raises(endotest.DataError, match="do not identify the rows"):
        run("hausman-panel", dataset("wagepan").assign(year=1980), "lwage ~ union")
