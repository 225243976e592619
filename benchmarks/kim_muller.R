# The four quantile regressions behind Kim and Muller's test, for each sample and each of `taus`.
# `samples` stacks data sets of `arguments` rows, with the columns y, d, a control and instruments.
rows <- as.integer(arguments[1])
problems <- lapply(split(seq_len(nrow(samples)), (seq_len(nrow(samples)) - 1) %/% rows), function(at) {
  one <- samples[at, ]
  list(y = one[, 1], d = one[, 2], z = cbind(1, one[, 3:2]), x = cbind(1, one[, -(1:2)]))
})

fits <- function(p, tau) {
  ordinary <- rq.fit(p$z, p$y, tau)
  first <- rq.fit(p$x, p$d, tau)
  second <- rq.fit(cbind(p$x[, 1:2], p$d - first$residuals), p$y, tau)
  rq.fit(p$x, p$y, tau)
  c(ordinary$coefficients[3], second$coefficients[3])
}
work <- function() lapply(problems, function(p) lapply(taus, fits, p = p))
# The mean slope of d under each estimator.
answer <- function(slopes) rowMeans(matrix(unlist(slopes), nrow = 2))
