# Makes sample.csv (simulated) and figures.csv, the figures that R's survey package gives for it.
# Run in this folder: Rscript figures.R
suppressMessages(library(survey))
set.seed(4)
counts <- c(a = 7, b = 12, c = 5)
d <- data.frame(site = sprintf("s%02d", 1:24), stratum = rep(names(counts), counts), size = rep(c(40, 150, 12), counts))
d$weight <- round(runif(24, 1, 6), 2)
d$even <- d$size / rep(counts, counts)
d$habitat <- sample(c("dry", "wet"), 24, TRUE)
d$area <- round(runif(24, 2, 9), 2)
d$y <- round(d$area * rep(c(3, 5, 9), counts) + rnorm(24, 0, 4), 2)
d$later <- round(d$y * 0.9 + rnorm(24, 0, 2), 2)
write.csv(d, "sample.csv", row.names = FALSE, quote = FALSE)

rows <- list()
keep <- function(case, level, statistic, result) {
  rows[[length(rows) + 1]] <<- data.frame(case, level, statistic, estimate = as.numeric(coef(result)), se = as.numeric(SE(result)))
}
report <- function(case, design) {
  for (level in c("all", "wet")) {
    part <- if (level == "all") design else subset(design, habitat == level)
    keep(case, level, "mean", svymean(~y, part))
    keep(case, level, "total", svytotal(~y, part))
    keep(case, level, "ratio", svyratio(~y, ~area, part))
  }
}
sizes <- data.frame(stratum = names(counts), Freq = c(40, 150, 12))
unequal <- svydesign(~1, strata = ~stratum, weights = ~weight, data = d)
finite <- svydesign(~1, strata = ~stratum, fpc = ~size, data = d)
report("fixed", unequal)
report("scaled", postStratify(unequal, ~stratum, sizes))
report("finite", finite)
report("fixed_jackknife", as.svrepdesign(unequal, type = "JKn"))
report("scaled_jackknife", postStratify(as.svrepdesign(unequal, type = "JKn", compress = FALSE), ~stratum, sizes))
report("finite_jackknife", as.svrepdesign(finite, type = "JKn"))

both <- svymean(~y + later, unequal)
keep("change", "all", "mean", svycontrast(both, c(-1, 1)))
keep("percent", "all", "mean", svycontrast(both, quote(100 * (later / y - 1))))
separate <- predict(svyratio(~y, ~area, finite, separate = TRUE), total = list(a = 200, b = 900, c = 70))
rows[[length(rows) + 1]] <- data.frame(case = "area", level = "all", statistic = "total", estimate = c(separate$total), se = c(separate$se))
keep("cdf", "all", "proportion", svymean(~as.numeric(y <= sort(d$y)[9]), unequal))
d$class <- ifelse(d$area > 5, "large", "small")
classes <- data.frame(class = c("large", "small"), Freq = c(60, 140))
report("classes", postStratify(svydesign(~1, strata = ~stratum, weights = ~weight, data = d), ~class, classes))
write.csv(do.call(rbind, rows), "figures.csv", row.names = FALSE, quote = FALSE)
