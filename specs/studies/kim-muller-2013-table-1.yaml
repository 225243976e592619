# Kim and Muller (2013), Table 1: size and power at three quantiles, T = 100.
format: 1
design: {use: kim-muller, n: 100, delta: [0, 0.6, 1.2]}
tests:
  - {use: kim-muller, quantile: [0.25, 0.5, 0.75]}
replications: 1000
seed: 1
