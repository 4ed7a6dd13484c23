# Deaths and person-years by single years of age and period, reading through data.table.
library(survival)
d <- data.table::fread(commandArgs(TRUE)[1], data.table = FALSE)
cells <- pyears(Surv(exit - entry, died) ~ tcut(entry - born, 0:100) + tcut(entry, 1995:2025),
                d, scale = 1, data.frame = TRUE)
write.csv(cells$data, row.names = FALSE)
