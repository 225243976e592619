# Size when an exogenous regressor also scales the error, which Kim and Muller assume away.
format: 1
design: {use: varying-slopes, n: 2000}
tests:
  - {use: kim-muller, quantile: [0.25, 0.5, 0.9]}
  - {use: kim-muller-robust, quantile: [0.25, 0.5, 0.9]}
  - {use: quantile-control-function, quantile: [0.25, 0.5, 0.9]}
  - {use: chernozhukov-hansen, quantile: [0.25, 0.5, 0.9]}
replications: 2000
seed: 1
