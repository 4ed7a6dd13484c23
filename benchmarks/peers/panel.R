# The R peer of `panel`, reading through data.table: constant intensities, and the likelihood.
suppressMessages(library(msm))
d <- data.table::fread(commandArgs(TRUE)[1], data.table = FALSE)
states <- c("none", "mild", "severe", "dead")
d$state <- match(d$state, states)
allowed <- rbind(c(0, 1, 0, 1), c(1, 0, 1, 1), c(0, 1, 0, 1), 0)

# msm's manual advises a scale for large data.
fit <- msm(state ~ time, id, d, qmatrix = allowed, gen.inits = TRUE, deathexact = 4,
           control = list(fnscale = nrow(d)))
q <- qmatrix.msm(fit)
moves <- which(allowed == 1, arr.ind = TRUE)
rates <- data.frame(from = states[moves[, 1]], to = states[moves[, 2]],
                    estimate = q$estimates[moves], se = q$SE[moves], deviance = fit$minus2loglik)
write.csv(rates, row.names = FALSE)
