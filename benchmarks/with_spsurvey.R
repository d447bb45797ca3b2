# Status and change of the National Lakes Assessment by the R package spsurvey, with its local variance.
# Usage: Rscript with_spsurvey.R LAKES OUTPUT, where LAKES has a row for each lake and year. Prints the seconds taken.
suppressMessages(library(spsurvey))
arguments <- commandArgs(trailingOnly = TRUE)
lakes <- read.csv(arguments[1], na.strings = "")
lakes$all <- "all"
continuous <- c("phosphorus", "nitrogen", "chlorophyll")
shared <- list(subpops = c("all", "AG_ECO9"), siteID = "site", weight = "weight", xcoord = "x", ycoord = "y")
rows <- list()
keep <- function(year, statistic, result) {
  rows[[length(rows) + 1]] <<- data.frame(
    year, statistic, indicator = result$Indicator, level = result$Subpopulation, estimate = result$Estimate, se = result$StdError
  )
}
seconds <- system.time(capture.output({
  for (year in unique(lakes$year)) {
    sample <- lakes[lakes$year == year, ]
    classes <- Filter(function(name) any(!is.na(sample[[name]])), c("trophic_state", "nitrogen_condition"))
    do.call(cat_analysis, c(list(sample, vars = classes), shared))
    status <- do.call(cont_analysis, c(list(sample, vars = continuous, statistics = c("Pct", "Mean", "Total"), pctval = c(25, 50, 75, 90)), shared))
    keep(year, "mean", status$Mean)
    keep(year, "total", status$Total)
  }
  lakes <- lakes[order(lakes$year, lakes$site), ]
  do.call(change_analysis, c(list(lakes, vars_cat = "trophic_state", vars_cont = continuous, surveyID = "year"), shared))
}))
write.csv(do.call(rbind, rows), arguments[2], row.names = FALSE)
cat(seconds[["elapsed"]], "\n")
