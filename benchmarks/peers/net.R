# An R peer of net survival: popEpi's Pohar Perme estimate, by months, at each of five years.
arguments <- commandArgs(TRUE)
suppressMessages({library(data.table); library(Epi); library(popEpi)})
d <- fread(arguments[1])
rates <- fread(arguments[2])[, .(sex, AGE = age, haz = rate)]

people <- Lexis(entry = list(FUT = 0, AGE = age), duration = years, entry.status = 0L,
                exit.status = died, data = d, notes = FALSE)
fit <- suppressMessages(survtab(FUT ~ 1, people, breaks = list(FUT = (0:60) / 12), pophaz = rates,
                                surv.type = "surv.rel", relsurv.method = "pp"))
years <- 12 * 1:5
write.csv(data.frame(time = 1:5, estimate = fit$r.pp[years], se = fit$SE.r.pp[years]), row.names = FALSE)
