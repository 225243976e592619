# Size and power of the quick threshold tests as they are shipped, at the common threshold.
format: 1
design: {use: kapetanios, n: 100, sigma: [0, 0.5], heteroskedastic: [false, true]}
tests:
  - {use: threshold-wild-bootstrap}
  - {use: threshold-wild-distribution, draws: 199}
  - {use: threshold-residual-bootstrap, draws: 199}
  - {use: threshold-asymptotic}
replications: 2000
seed: 1
