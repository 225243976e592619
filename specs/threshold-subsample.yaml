format: 1
name: threshold-subsample
extends: threshold-wild-bootstrap
title: Exogeneity in a threshold model, subsample variance
covariance: {scheme: subsample, fraction: 0.8}
