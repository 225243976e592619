# Time one quantreg method for solver.py.
# Arguments: data file (doubles by column, outcome first), rows, method, quantile, repeats, seconds.
# Prints the objective, the median CPU seconds of one fit, and its peak memory in MB.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
data <- readBin(arguments[1], "double", file.size(arguments[1]) / 8)
data <- matrix(data, nrow = as.integer(arguments[2]))
y <- data[, 1]
x <- data[, -1]
tau <- as.numeric(arguments[4])
set.seed(1)

fit <- function() suppressWarnings(rq.fit(x, y, tau = tau, method = arguments[3]))$coefficients
cpu <- function(calls) {
  used <- system.time(for (i in seq_len(calls)) fit(), gcFirst = FALSE)
  used[["user.self"]] + used[["sys.self"]]
}

residuals <- y - x %*% fit()
objective <- sum(residuals * (tau - (residuals < 0)))

before <- gc(reset = TRUE)["Vcells", "used"]
invisible(fit())
peak <- (gc()["Vcells", "max used"] - before) * 8 / 1e6

calls <- 1
while (cpu(calls) < as.numeric(arguments[6])) calls <- 2 * calls
seconds <- median(replicate(as.integer(arguments[5]), cpu(calls))) / calls
cat(sprintf("%.17g", c(objective, seconds, peak)), "\n")
