# Kapetanios (2004), Table 6: the pairs-bootstrap variance.
format: 1
design: {use: kapetanios, n: [100, 200], sigma: [0, 0.5, 0.95], instruments: [1, 2]}
tests:
  - {use: threshold-pairs-bootstrap, threshold_at: own, grid: 20, draws: 99}
replications: 1000
seed: 1
