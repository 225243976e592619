# Size of the quantile tests as the sample grows, at the median and in a tail.
format: 1
design: {use: linear-iv, n: [200, 1000, 5000]}
tests:
  - {use: kim-muller, quantile: [0.5, 0.9]}
  - {use: kim-muller-robust, quantile: [0.5, 0.9]}
  - {use: quantile-control-function, quantile: [0.5, 0.9]}
  - {use: chernozhukov-hansen, quantile: [0.5, 0.9]}
replications: 3000
seed: 1
