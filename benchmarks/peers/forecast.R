# The R peer of `forecast --textbook`, reading through data.table: a, b and k, and k 30 years on.
suppressMessages(library(gnm))
d <- data.table::fread(commandArgs(TRUE)[1], data.table = FALSE)
d$age <- factor(as.numeric(sub("+", "", d$age, fixed = TRUE)))
d$year <- factor(d$year)
set.seed(1)
fit <- gnm(deaths ~ -1 + age + Mult(age, year), offset = log(exposure), family = poisson, data = d,
           verbose = FALSE)

log_rates <- tapply(log(fitted(fit) / d$exposure), list(d$age, d$year), mean)
a <- rowMeans(log_rates)
k <- colSums(log_rates - a)
b <- (log_rates[, 1] - a) / k[1]
steps <- diff(k)
ahead <- k[length(k)] + 30 * mean(steps)
lower <- ahead - qnorm(0.975) * sd(steps) * sqrt(30 + 30^2 / length(steps))
write.csv(rbind(
  data.frame(parameter = "a", start = names(a), year = NA, estimate = a, lower = NA),
  data.frame(parameter = "b", start = names(a), year = NA, estimate = b, lower = NA),
  data.frame(parameter = "k", start = NA, year = names(k), estimate = k, lower = NA),
  data.frame(parameter = "k", start = NA, year = max(as.numeric(names(k))) + 30, estimate = ahead, lower)
), row.names = FALSE, na = "")
