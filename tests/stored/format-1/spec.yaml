format: 1
name: stored
title: A stored spec
null_hypothesis: $endogenous is exogenous.
extends: hausman
parameters:
  lags: {default: 2, help: Lags of the HAC covariance}
covariance: {use: influence, lags: $lags}
advice: {cluster: Use hausman-robust.}
check:
  size: {use: linear-iv, n: 800}
