# Kim and Muller's robust test of exogeneity, Tables 5(a) to 5(c): 20% contamination.
format: 1
design:
  use: kim-muller
  n: [200, 300, 500]
  delta: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
  errors: contaminated
  contamination: 0.2
tests:
  - {use: kim-muller-robust}
  - {use: hausman, variance: separate}
replications: 3000
seed: 5
