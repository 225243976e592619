format: 1
name: threshold-pairs-bootstrap
extends: threshold-wild-bootstrap
title: Exogeneity in a threshold model, pairs-bootstrap variance
covariance: {scheme: pairs}
