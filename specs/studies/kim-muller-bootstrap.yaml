# Size of Kim and Muller's tests with a pairs bootstrap in place of their covariance.
format: 1
design: {use: kim-muller, n: [200, 1000, 4000]}
tests:
  - use:
      name: kim-muller-pairs
      extends: kim-muller
      covariance: {use: bootstrap, scheme: pairs, draws: 199}
  - use:
      name: kim-muller-robust-pairs
      extends: kim-muller-robust
      covariance: {use: bootstrap, scheme: pairs, draws: 199}
replications: 1000
seed: 1
