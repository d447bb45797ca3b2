# Simulates unbalanced surveys and fits them with lme4. Writes surveys.csv and effects.csv in the working folder.
# Usage: Rscript make.R [number of surveys]
suppressMessages({library(lme4); library(numDeriv)})

simulate_survey <- function(survey) {
  set.seed(survey)
  sites <- sample(6:14, 1); years <- sample(4:7, 1)
  d <- expand.grid(site = 1:sites, year = 1:years)
  d <- d[runif(nrow(d)) < runif(sites, 0.35, 1)[d$site], ]
  level <- rnorm(sites)
  slope <- sample(c(0, 0.4), 1) * rnorm(sites) - sample(c(0, 0.3), 1) * level
  value <- sample(c(0, 1, 4), 1) * level[d$site] + slope[d$site] * d$year +
    sample(c(0, 0.5, 2), 1) * rnorm(years)[d$year] + rnorm(nrow(d))
  data.frame(survey, site = d$site, year = 2000 + d$year, after = as.integer(d$year > 2),
             affected = d$site %% 2, value = round(value, 2))
}

# The delta method on the Hessian of the unprofiled deviance, which is how lmerTest defines the df.
satterthwaite <- function(model, profiled) {
  state <- environment(profiled); n <- getME(model, "n"); p <- getME(model, "p")
  residual_variance <- function(v) { profiled(head(v, -1)); tail(v, 1)^2 }
  deviance <- function(v) {
    s2 <- residual_variance(v)
    state$pp$ldL2() + state$pp$ldRX2() + (state$resp$wrss() + state$pp$sqrL(1)) / s2 + (n - p) * log(s2)
  }
  variance <- function(v) residual_variance(v) * tcrossprod(state$pp$RXi())[p, p]
  v <- c(getME(model, "theta"), sigma(model))
  h <- eigen(hessian(deviance, v, method.args = list(d = 0.01, eps = 0.01, zero.tol = 0.1)), symmetric = TRUE)
  curved <- h$values > 1e-4
  g <- crossprod(h$vectors[, curved, drop = FALSE], grad(variance, v))
  variance(v)^2 / sum(g^2 / h$values[curved])
}

# lme4 can stop at a local minimum, so take the best of several starts.
fit <- function(name, formula, d) {
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), calc.derivs = FALSE)
  run <- function(...) suppressMessages(lmer(formula, d, control = control, ...))
  first <- run()
  others <- lapply(1:5, function(i) run(start = exp(rnorm(length(getME(first, "theta")), -0.5))))
  models <- c(first, others)
  model <- models[[which.min(sapply(models, REMLcrit))]]
  effect <- tail(coef(summary(model)), 1)
  data.frame(survey = d$survey[1], model = name, estimate = effect[1], se = effect[2],
             df = satterthwaite(model, run(devFunOnly = TRUE)), singular = isSingular(model))
}

fit_all <- function(d) {
  d$t <- d$year - mean(d$year)
  slopes <- nrow(d) > 2 * length(unique(d$site))
  rbind(
    fit("trend", if (slopes) value ~ t + (1 | year) + (1 + t | site) else value ~ t + (1 | year) + (1 | site), d),
    fit("control", value ~ after * affected + (1 | site) + (1 | year), d),
    fit("no_control", value ~ after + (1 | site) + (1 | year), d)
  )
}

surveys <- lapply(seq_len(as.integer(c(commandArgs(TRUE), 8)[1])), simulate_survey)
write.csv(do.call(rbind, surveys), "surveys.csv", row.names = FALSE, quote = FALSE)
write.csv(do.call(rbind, lapply(surveys, fit_all)), "effects.csv", row.names = FALSE, quote = FALSE)
