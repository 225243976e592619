format: 1
design: {use: linear-iv, n: 60, endogeneity: [0, 0.5]}
tests:
  - {use: spec.yaml, lags: [1, 3]}
  - {use: kim-muller, quantile: 0.4}
replications: 10
level: 0.1
seed: 1
