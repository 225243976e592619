# Tables 1 and 3 of the CQIV paper: median bias and interquartile range, for Tobit IV (h0) and
# CQIV (h1). The estimators' figures need no bootstrap, so the covariance here is analytic.
format: 1
design: {use: cqiv, n: 30000}
tests:
  - use:
      name: cqiv-vs-tobit-analytic
      extends: cqiv-vs-tobit
      covariance: {use: influence}
    quantile: [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95]
replications: 100
seed: 1
