# Means and totals of every indicator, for the whole and each region in each year, by R's survey package.
# Usage: Rscript with_survey.R PROGRAMME OUTPUT. Prints the seconds of the estimation alone.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
data <- file.path(arguments[1], "data")
sites <- read.csv(file.path(data, "sites.csv"))
sizes <- setNames(read.csv(file.path(data, "strata.csv")), c("stratum", "Freq"))
years <- lapply(list.files(file.path(data, "measurements"), full.names = TRUE), function(file) merge(read.csv(file), sites))
indicators <- grep("^v[0-9]+$", names(years[[1]]), value = TRUE)
rows <- list()
seconds <- system.time(for (sample in years) {
  design <- postStratify(svydesign(~1, strata = ~stratum, weights = ~weight, data = sample), ~stratum, sizes)
  for (statistic in c("mean", "total")) {
    estimator <- if (statistic == "mean") svymean else svytotal
    whole <- estimator(reformulate(indicators), design)
    parts <- svyby(reformulate(indicators), ~region, design, estimator)
    rows[[length(rows) + 1]] <- data.frame(
      year = sample$year[1],
      statistic,
      indicator = c(indicators, rep(indicators, each = nrow(parts))),
      level = c(rep("all", length(indicators)), rep(parts$region, length(indicators))),
      estimate = c(coef(whole), coef(parts)),
      se = c(SE(whole), unlist(SE(parts)))
    )
  }
})
write.csv(do.call(rbind, rows), arguments[2], row.names = FALSE)
cat(seconds[["elapsed"]], "\n")
