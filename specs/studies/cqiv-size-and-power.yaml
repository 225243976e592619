# Tobit IV against CQIV on the design of the CQIV paper, with and without heteroskedasticity.
format: 1
design: {use: cqiv, n: 1000, heteroskedasticity: [0, 0.4]}
tests:
  - {use: cqiv-vs-tobit, quantile: 0.25}
  - {use: cqiv-vs-tobit, quantile: 0.5}
replications: 1000
seed: 1
