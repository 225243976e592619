# Kapetanios (2004), Tables 1 to 3: OLS (h0), 2SLS (h1) and the classical variance.
format: 1
design: {use: kapetanios, n: [100, 200], sigma: [0, 0.5, 0.95], instruments: [1, 2]}
tests:
  - use:
      name: separate-variances
      extends: threshold-asymptotic
      covariance: {variance: separate}
    threshold_at: own
    grid: 20
replications: 1000
seed: 1
