# Kapetanios (2004), Table 5 (printed as a second Table 3): the wild-bootstrap variance.
format: 1
design: {use: kapetanios, n: [100, 200], sigma: [0, 0.5, 0.95], instruments: [1, 2]}
tests:
  - use:
      name: wild-resampled-rows
      extends: threshold-wild-bootstrap
      covariance: {rows: resampled}
    threshold_at: own
    grid: 20
    draws: 99
replications: 1000
seed: 1
