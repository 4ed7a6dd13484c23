# The R peer of `regress --standardise`, reading through data.table: the difference in risk.
suppressMessages({library(survival); library(riskRegression)})
arguments <- commandArgs(TRUE)
d <- data.table::fread(arguments[1], data.table = FALSE)
d$x6 <- factor(d$x6)
d$dead <- d$to > 0
terms <- grep("^x", names(d), value = TRUE)
fit <- coxph(reformulate(terms, quote(Surv(exit, dead))), d, x = TRUE, y = TRUE, timefix = FALSE)
times <- as.numeric(strsplit(arguments[2], ",")[[1]])
found <- ate(fit, data = d, treatment = "x6", times = times, verbose = FALSE)$diffRisk
write.csv(data.frame(time = found$time, state = "dead", estimate = found$estimate, se = found$se),
          row.names = FALSE)
