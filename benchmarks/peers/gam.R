# Each town's death rates as a penalised spline, with knots five years apart and REML.
suppressMessages(library(mgcv))
d <- read.csv(commandArgs(TRUE)[1])
rates <- lapply(split(d, d$town), function(town) {
  fit <- gam(deaths ~ s(age, bs = "ps", k = 23) + offset(log(exposure)), poisson, town,
             method = "REML")
  fitted(fit) / town$exposure
})
write.csv(data.frame(d[c("town", "age")], rate = unlist(rates)), row.names = FALSE)
