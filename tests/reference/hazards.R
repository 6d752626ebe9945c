# Writes hazards.json: simulated samples, and R's comparisons of groups and competing risks in them.
# Run from the project's root:  Rscript tests/reference/hazards.R
# Debian packages: r-cran-survival, r-cran-survey, r-cran-cmprsk, r-cran-jsonlite.
suppressPackageStartupMessages({library(survival); library(survey); library(cmprsk); library(jsonlite)})
set.seed(2)

# Each group is a ranked set sample. A step above 0 ties entries, events and censorings.
simulated <- function(cycles, step) {
  data <- do.call(rbind, lapply(seq_along(cycles), function(group) {
    k <- length(cycles[[group]])
    rank <- rep(seq_len(k), cycles[[group]])
    life <- sapply(rank, function(r) {
      x <- rexp(k, 0.7 + 0.3 * group)
      x[order(x + rnorm(k, sd = 0.6))[r]]
    })
    end <- rexp(length(life), 0.4)
    data.frame(duration = pmin(life, end), event = as.integer(life <= end), rank, group)
  }))
  n <- nrow(data)
  data$entry <- data$duration * runif(n) * (runif(n) < 0.6)
  data$duration <- if (step > 0) ceiling(data$duration / step) * step else round(data$duration, 6)
  data$entry <- if (step > 0) floor(data$entry / step) * step else round(data$entry, 6)
  data$cause <- data$event * sample(3, n, replace = TRUE, prob = c(0.5, 0.35, 0.15))
  data$site <- sample(3, n, replace = TRUE)
  data$old <- as.integer(runif(n) < 0.3 + 0.08 * data$rank)
  data
}

weighted <- function(data) {
  data$parent <- interaction(data$group, data$rank)
  data$weight <- with(data, ave(rank, group, FUN = length) / ave(rank, group, FUN = max) /
                        ave(rank, parent, FUN = length))
  data$id <- seq_len(nrow(data))
  data
}

model <- function(late, stratified) as.formula(paste(
  if (late) "Surv(entry, duration, event)" else "Surv(duration, event)",
  "~ factor(group)", if (stratified) "+ strata(site)"))

coefficients <- function(fit) list(coef = I(unname(coef(fit))), std_error = I(unname(sqrt(diag(vcov(fit))))))

cox_fits <- function(data) {
  design <- svydesign(~1, strata = ~parent, weights = ~weight, data = data)
  tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
  settings <- expand.grid(late = c(FALSE, TRUE), stratified = c(FALSE, TRUE),
                          ties = c("efron", "breslow"), stringsAsFactors = FALSE)
  lapply(seq_len(nrow(settings)), function(i) with(settings[i, ], {
    formula <- model(late, stratified)
    ranked <- function(design) coefficients(do.call(svycoxph, list(
      formula, design = design, method = ties, control = tight)))
    list(late = late, stratified = stratified, ties = ties,
         simple = coefficients(coxph(formula, data, ties = ties, control = tight)),
         ranked = ranked(design), old = ranked(subset(design, old == 1)))
  }))
}

log_rank <- function(data, rho) {
  test <- survdiff(model(FALSE, TRUE), data, rho = rho)
  list(statistic = test$chisq, observed = rowSums(test$obs), expected = rowSums(test$exp))
}

# survdiff takes no late entry; the score test of the exact partial likelihood is the same test.
late_log_rank <- function(data, stratified) {
  coxph(model(TRUE, stratified), data, ties = "exact", iter.max = 0)$score
}

states <- function(data, late, ...) {
  data$state <- factor(data$cause, 0:3)
  formula <- if (late) Surv(entry, duration, state) ~ 1 else Surv(duration, state) ~ 1
  do.call(survfit, list(formula, data, id = data$id, influence = TRUE, ...))
}

# Incidences (times x causes), their areas up to tau, and each unit's influence on both.
incidence <- function(data, times, tau, late = FALSE, ...) {
  fit <- states(data, late, ...)
  influence <- fit$influence.pstate
  influence <- influence[, dim(influence)[2] - length(fit$time) + seq_along(fit$time), -1]
  at <- findInterval(times, fit$time)
  width <- diff(pmin(c(fit$time, tau), tau))
  list(value = rbind(0, fit$pstate[, -1])[at + 1, ], std_error = rbind(0, fit$std.err[, -1])[at + 1, ],
       influence = influence[, pmax(at, 1), ] * rep(at > 0, each = nrow(data)),
       area = colSums(width * fit$pstate[, -1]),
       area_influence = apply(influence, c(1, 3), function(z) sum(z * width)))
}

competing <- function(data, step) {
  data <- data[data$group == 1, ]
  times <- unname(quantile(data$duration, c(0.2, 0.5, 0.8, 0.9), type = 1))
  tau <- times[3] + 0.01
  summarised <- function(fit) list(
    incidence = c(fit$value), variance = c(fit$std_error^2), time_lost = fit$area,
    time_lost_variance = colSums(fit$area_influence^2))
  ranks <- lapply(split(data, data$rank), function(rank) summarised(incidence(rank, times, tau)))
  k <- length(ranks)
  average <- Map(function(name, power) Reduce(`+`, lapply(ranks, `[[`, name)) / k^power,
                 names(ranks[[1]]), c(1, 2, 1, 2))
  # R's influence values leave the weight out.
  pooled <- function(late) {
    fit <- incidence(data, times, tau, late, weights = data$weight)
    within_ranks <- function(z) sum((data$weight * (z - ave(z, data$rank)))^2)
    list(incidence = c(fit$value), variance = c(apply(fit$influence, 2:3, within_ranks)),
         time_lost = fit$area, time_lost_variance = apply(fit$area_influence, 2, within_ranks))
  }
  list(times = times, tau = tau, simple = summarised(incidence(data, times, tau)),
       simple_late = summarised(incidence(data, times, tau, TRUE)),
       rank_average = average, pooled = pooled(FALSE), pooled_late = pooled(TRUE))
}

case <- function(cycles, step) {
  data <- simulated(cycles, step)
  full <- weighted(data)
  gray <- function(...) unname(cuminc(data$duration, data$cause, data$group, ...)$Tests[, "stat"])
  list(data = as.list(data), cox = cox_fits(full),
       stratified = lapply(c(0, 1), log_rank, data = data),
       late_log_rank = if (step == 0 || nrow(data) < 100) sapply(c(FALSE, TRUE), late_log_rank, data = data),
       competing = competing(full), gray = gray(), stratified_gray = gray(strata = data$site))
}

cases <- list(
  continuous = case(list(rep(15, 3), rep(15, 3)), 0),
  light_ties = case(list(rep(12, 3), rep(16, 2), rep(12, 2) + c(0, 5)), 0.03125),
  heavy_ties = case(list(rep(30, 4), rep(30, 4), rep(20, 3), rep(25, 2)), 0.5),
  unbalanced = case(list(c(9, 16, 29), c(25, 12, 10, 8)), 0.125)
)
lines <- sapply(names(cases), function(name) {
  paste0('"', name, '": ', toJSON(cases[[name]], digits = I(15), auto_unbox = TRUE, null = "null"))
})
writeLines(c(sprintf('{"survival_version": "%s", "cases": {', packageVersion("survival")),
             paste(lines, collapse = ",\n"), "}}"), "tests/reference/hazards.json")
