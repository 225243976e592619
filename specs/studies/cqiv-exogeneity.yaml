# The two tests of exogeneity on the design of the CQIV paper; the null is rho = 0.
format: 1
design: {use: cqiv, n: 1000, rho: [0, 0.15]}
tests:
  - {use: smith-blundell}
  - {use: cqiv-exogeneity}
replications: 1000
seed: 1
