# The steps of cqiv-vs-tobit with lm, glm, rq and survreg, for censored.py.
# Arguments: data file (CSV), file of each draw's row numbers (32-bit integers), repeats,
# quantile.
# Prints the statistic, the median CPU seconds of the whole test, and its peak memory in MB.
suppressMessages({
  library(quantreg)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
households <- read.csv(arguments[1])
drawn <- readBin(arguments[2], "integer", file.size(arguments[2]) / 4)
drawn <- matrix(drawn, nrow = nrow(households))
tau <- as.numeric(arguments[4])
model <- alcohol ~ nkids + logexp + I(logexp^2) + control

# The rows above `floor`, less the lowest `share` of them.
trimmed <- function(values, floor, share) {
  values >= quantile(values[values > floor + 1e-10], share, type = 1) - 1e-10
}

difference <- function(data) {
  data$control <- residuals(lm(logexp ~ nkids + logwages, data))
  x <- model.matrix(model, data)
  powell <- function(coefficients) {
    errors <- data$alcohol - pmax(x %*% coefficients, 0)
    sum(errors * (tau - (errors < 0)))
  }
  selector <- glm(alcohol > 0 ~ nkids + logexp + I(logexp^2) + control, binomial("probit"), data)
  second <- coef(rq(model, tau, data[trimmed(fitted(selector), 1 - tau, 0.10), ]))
  third <- coef(rq(model, tau, data[trimmed(drop(x %*% second), 0, 0.03), ]))
  tobit <- survreg(
    Surv(alcohol, alcohol > 0, type = "left") ~ nkids + logexp + I(logexp^2) + control, data,
    dist = "gaussian"
  )
  ((if (powell(third) < powell(second)) third else second) - coef(tobit))[-1]
}

statistic <- function() {
  observed <- difference(households)
  draws <- apply(drawn, 2, function(rows) difference(households[rows, ]))
  drop(observed %*% solve(cov(t(draws)), observed))
}

before <- gc(reset = TRUE)["Vcells", "used"]
value <- suppressWarnings(statistic())
peak <- (gc()["Vcells", "max used"] - before) * 8 / 1e6

cpu <- function() {
  used <- system.time(suppressWarnings(statistic()), gcFirst = FALSE)
  used[["user.self"]] + used[["sys.self"]]
}
seconds <- median(replicate(as.integer(arguments[3]), cpu()))
cat(sprintf("%.17g", c(value, seconds, peak)), "\n")
