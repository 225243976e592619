# Size and power of Kim and Muller's test with a pairs bootstrap in place of their covariance.
format: 1
design: {use: kim-muller, n: 200, delta: [0, 0.6]}
tests:
  - {use: kim-muller}
  - use:
      name: kim-muller-pairs
      extends: kim-muller
      covariance: {use: bootstrap, scheme: pairs, draws: 199}
replications: 1000
seed: 1
