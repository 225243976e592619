# The steps of cqiv-vs-tobit with lm, glm, rq and survreg, on `engel` and on the rows in each column
# of `drawn`, at the quantile in `arguments`. The answer is the statistic.
suppressMessages(library(survival))
households <- setNames(as.data.frame(engel), c("alcohol", "nkids", "logexp", "logwages"))
tau <- as.numeric(arguments[1])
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

work <- function() {
  observed <- difference(households)
  draws <- apply(drawn, 2, function(rows) difference(households[rows, ]))
  drop(observed %*% solve(cov(t(draws)), observed))
}
