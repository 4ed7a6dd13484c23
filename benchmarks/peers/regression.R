# An R peer of `regress`, reading through data.table: the coefficients of cause 1.
arguments <- commandArgs(TRUE)
d <- data.table::fread(arguments[2], data.table = FALSE)
terms <- grep("^x", names(d), value = TRUE)

if (arguments[1] == "coxph") {
  library(survival)
  fit <- coxph(reformulate(terms, quote(Surv(exit, to == 1))), d, timefix = FALSE)
} else if (arguments[1] == "survreg") {
  # Its ratios of times become ratios of hazards, by the delta method.
  library(survival)
  law <- survreg(reformulate(terms, quote(Surv(exit, to == 1))), d)
  coef <- -law$coefficients[terms] / law$scale
  slopes <- cbind(0, -diag(length(terms)) / law$scale, -coef)
  fit <- list(coef = coef, var = slopes %*% law$var %*% t(slopes))
} else {
  fit <- cmprsk::crr(d$exit, d$to, d[terms])
}
write.csv(data.frame(term = terms, estimate = fit$coef, se = sqrt(diag(fit$var))), row.names = FALSE)
