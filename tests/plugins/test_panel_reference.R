# Prints the plm figures in test_panel.py (plm 2.6-2). Argument: wooldridge's wagepan as a CSV file.
suppressMessages(library(plm))
wages <- read.csv(commandArgs(trailingOnly = TRUE)[1])
unbalanced <- wages[(wages$nr + 3 * wages$year) %% 7 >= wages$nr %% 4, ]
show <- function(case, data, model) {
  fit <- function(kind) plm(model, data, index = c("nr", "year"), model = kind)
  figures <- c(phtest(fit("within"), fit("random"))$statistic, coef(fit("random"))["union"])
  cat(case, sprintf("%.10g", figures), "\n")
}
show("unbalanced", unbalanced, lwage ~ expersq + married + union + educ)
show("periods", wages, lwage ~ expersq + married + union + factor(year))
