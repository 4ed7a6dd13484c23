# An R peer, reading through data.table.
arguments <- commandArgs(TRUE)
times <- as.numeric(strsplit(arguments[3], ",")[[1]])
d <- data.table::fread(arguments[2], data.table = FALSE)
states <- c("single", "married", "widowed", "divorced", "dead")

if (arguments[1] == "cmprsk") {
  at <- cmprsk::timepoints(cmprsk::cuminc(d$exit, d$to), times)
  states <- 1:3
  estimate <- t(at$est)
  se <- t(sqrt(at$var))
} else if (arguments[1] == "etm") {
  allowed <- matrix(FALSE, 5, 5, dimnames = list(states, states))
  allowed[unique(as.matrix(d[d$to != "censored", c("from", "to")]))] <- TRUE
  fit <- etm::etm(d, states, allowed, "censored", s = 15)
  estimate <- sapply(paste("single", states), function(pair) etm::trprob(fit, pair, times))
  se <- sqrt(sapply(paste("single", states), function(pair) etm::trcov(fit, pair, times)))
} else {
  library(survival)
  fit <- survfit(Surv(entry, exit, factor(to, c("censored", states))) ~ 1, d,
                 id = id, istate = factor(from, states), timefix = FALSE)
  at <- summary(fit, times = times)
  estimate <- at$pstate[, match(states, fit$states)]
  se <- at$std.err[, match(states, fit$states)]
}
write.csv(data.frame(time = times, state = rep(states, each = length(times)), estimate = c(estimate), se = c(se)),
          row.names = FALSE)
