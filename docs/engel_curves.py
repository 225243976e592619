"""Draw the four alcohol Engel-curve figures of the CQIV paper.

Usage: python docs/engel_curves.py DATA [FOLDER]

DATA is the 1995 Family Expenditure Survey sample (Engel95 in R's np package), with the columns
alcohol, logexp, logwages and nkids.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import endotest

MODEL = "alcohol ~ nkids + [logexp + I(logexp**2) ~ logwages]"
RANK = {"control": "quantile", "control_scale": "uniform"}
ESTIMATORS = {
    "CQIV": ("cqiv", RANK, "C0-"),
    "CQR": ("censored-quantile", {}, "C0--"),
    "QIV": ("control-function-quantile", RANK, "C1-"),
    "QR": ("quantile", {}, "C1--"),
}
QUANTILES = np.arange(15, 100, 5) / 100


def panels(figure, title, names, rows=1, label="Quantile of the alcohol share", **options):
    figure.set(size_inches=(4.2 * len(names) / rows, 0.6 + 3.2 * rows), layout_engine="constrained")
    figure.suptitle(title)
    figure.supxlabel(label, size="medium")
    for axes, name in zip(
        figure.subplots(rows, len(names) // rows, **options).flat, names, strict=True
    ):
        axes.set_title(name, size="medium")
        axes.axhline(0, color="0.8", linewidth=0.8)
    return figure.axes


def compare(axes, quantiles, fits, tobit, value):
    for label, (_, _, style) in ESTIMATORS.items():
        if value(fits[label][0]) is not None:
            axes.plot(quantiles, [value(fit) for fit in fits[label]], style, label=label)
    axes.axhline(value(tobit), color="black", linestyle=":", label="Tobit IV")


def main(path, folder=".", quantiles=QUANTILES, draws=200):
    data = endotest.read(path)
    quartiles = data["logexp"].quantile([0.25, 0.5, 0.75]).tolist()

    def fit(estimator, **options):
        return endotest.fit(estimator, data, MODEL, elasticities_at=quartiles, **options)

    fits = {
        label: [fit(estimator, quantile=quantile, **options) for quantile in quantiles]
        for label, (estimator, options, _) in ESTIMATORS.items()
    }
    tobit, figures = fit("tobit-control-function", **RANK), [Figure() for _ in range(4)]

    names = ["logexp", "I(logexp ** 2)", "nkids", "control(logexp)"]
    for axes, name in zip(panels(figures[0], "Coefficients", names, rows=2), names, strict=True):
        compare(axes, quantiles, fits, tobit, lambda fit, name=name: fit.coefficients.get(name))

    names = [f"logexp = {value:.2f}" for value in quartiles]
    title = "Expenditure elasticities at the quartiles of expenditure"
    for row, axes in enumerate(panels(figures[1], title, names, sharey=True)):
        compare(axes, quantiles, fits, tobit, lambda fit, row=row: fit.elasticities.elasticity[row])

    drawn = [fit("cqiv", quantile=quantile, draws=draws, rng=1, **RANK) for quantile in quantiles]
    bands = np.array([fit.elasticities[["elasticity", "lower", "upper"]] for fit in drawn])
    for row, axes in enumerate(panels(figures[2], title, names, sharey=True)):
        axes.plot(quantiles, bands[:, row, 0], label="CQIV")
        axes.fill_between(quantiles, *bands[:, row, 1:].T, alpha=0.2, label="95% interval")

    grid = np.linspace(*data["logexp"].quantile([0.025, 0.975]), 30)
    title, names = "Structural quantiles of the alcohol share", ["No children", "Children"]
    for kids, axes in enumerate(panels(figures[3], title, names, label="logexp", sharey=True)):
        for quantile in 0.9, 0.75, 0.5, 0.25:
            where = {"structural_at": grid, "structural_given": {"nkids": kids}}
            curve = fit("cqiv", quantile=quantile, **where, **RANK).diagnostics
            axes.plot(grid, curve["structural_quantile"]["values"], label=f"Quantile {quantile}")

    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, figure in enumerate(figures, 1):
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
        figure.savefig(Path(folder) / f"figure-{number}.png", dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:3]) if len(sys.argv) > 1 else sys.exit(__doc__)
