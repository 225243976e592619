# Kim and Muller's robust test of exogeneity, Tables 1(a) to 1(c): normal errors.
format: 1
design:
  use: kim-muller
  n: [200, 300, 500]
  delta: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
  errors: normal
tests:
  - {use: kim-muller-robust}
  - {use: hausman, variance: separate}
replications: 3000
seed: 1
