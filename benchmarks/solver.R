# One median regression of y on x by the quantreg method in `arguments`. The answer is its objective.
y <- drop(y)
work <- function() rq.fit(x, y, tau = 0.5, method = arguments[1])$coefficients
answer <- function(coefficients) sum(abs(y - x %*% coefficients)) / 2
