# Writes values.json: samples simulated here, and what R's survival package makes of them.
# Run from the project's root:  Rscript tests/reference/generate.R
# Debian packages: r-cran-survival, r-cran-jsonlite.
suppressPackageStartupMessages({library(survival); library(jsonlite)})
set.seed(1)

TRANSFORMS <- c("log-log" = "log-log", log = "log", logit = "logit", arcsine = "arcsin",
                linear = "plain")
FRACTIONS <- c(0.25, 0.5, 0.75)

# Literal ranked sets of exponential lifetimes. A step above 0 rounds down, making ties and zeros.
ranked_sample <- function(cycles, groups, step, censoring) {
  k <- length(cycles)
  do.call(rbind, lapply(seq_len(groups), function(group) {
    rank <- rep(seq_len(k), cycles)
    life <- sapply(rank, function(r) {
      x <- rexp(k, 0.8 + 0.2 * group)
      x[order(x + rnorm(k, sd = 0.6))[r]]
    })
    end <- if (censoring > 0) rexp(length(life), censoring) else Inf
    time <- pmin(life, end)
    data.frame(duration = if (step > 0) floor(time / step) * step else round(time, 6),
               event = as.integer(life <= end), rank = rank, group = group)
  }))
}

fit <- function(data, ...) survfit(Surv(duration, event) ~ 1, data, ...)

restricted_mean <- function(data, tau) {
  if (tau < min(data$duration)) return(c(tau, 0))
  table <- summary(fit(data), rmean = tau)$table
  unname(c(table["rmean"], table["se(rmean)"]^2))
}

log_rank <- function(formula, data, rho) {
  test <- survdiff(formula, data, rho = rho)
  list(statistic = test$chisq, p_value = test$pvalue, observed = rowSums(as.matrix(test$obs)),
       expected = rowSums(as.matrix(test$exp)))
}

simple <- function(data, tau) {
  curve <- fit(data)
  limits <- lapply(TRANSFORMS, function(type) {
    each <- fit(data, conf.type = type)
    q <- quantile(each, FRACTIONS)
    list(lower = each$lower, upper = each$upper, quantile = unname(q$quantile),
         quantile_lower = unname(q$lower), quantile_upper = unname(q$upper))
  })
  list(time = curve$time, at_risk = curve$n.risk, events = curve$n.event,
       censored = curve$n.censor, survival = curve$surv, std_error = curve$surv * curve$std.err,
       cumulative_hazard = curve$cumhaz, hazard_std_error = curve$std.chaz, limits = limits,
       rml = restricted_mean(data, tau))
}

# The ranks' own fits, combined by hand with weights of 1/k.
rank_average <- function(data, tau) {
  times <- sort(unique(data$duration))
  ranks <- split(data, data$rank)
  k <- length(ranks)
  over_ranks <- function(value, initial) rowSums(sapply(ranks, function(rank) {
    curve <- fit(rank)
    c(initial, value(curve))[findInterval(times, curve$time) + 1]
  }))
  greenwood <- function(curve) ifelse(curve$surv > 0, (curve$surv * curve$std.err)^2, 0)
  means <- rowSums(sapply(ranks, restricted_mean, tau))
  weight <- 1 / ave(data$rank, data$rank, FUN = length)
  list(survival = over_ranks(function(curve) curve$surv, 1) / k,
       variance = over_ranks(greenwood, 0) / k^2,
       cumulative_hazard = over_ranks(function(curve) curve$cumhaz, 0) / k,
       hazard_variance = over_ranks(function(curve) curve$std.chaz^2, 0) / k^2,
       rml = means / c(k, k^2),
       pooled = survfit(Surv(duration, event) ~ 1, data, weights = weight)$surv)
}

case <- function(cycles, groups, step, censoring) {
  data <- ranked_sample(cycles, groups, step, censoring)
  first <- data[data$group == 1, ]
  tau <- 0.9 * max(first$duration)
  list(data = as.list(data), tau = tau, simple = simple(first, tau),
       ranked = rank_average(first, tau),
       tests = lapply(c(logrank = 0, peto = 1), function(rho) list(
         srs = log_rank(Surv(duration, event) ~ group, data, rho),
         stratified = log_rank(Surv(duration, event) ~ group + strata(rank), data, rho))))
}

cases <- list(
  continuous = case(rep(12, 3), 2, 0, 0.4),
  uncensored = case(rep(10, 2), 2, 0, 0),
  heavy_ties = case(rep(15, 4), 3, 0.5, 0.5),
  heavy_censoring = case(rep(12, 5), 2, 0.125, 1.5),
  unbalanced = case(c(6, 11, 19), 4, 0.0625, 0.3)
)
lines <- sapply(names(cases), function(name) {
  paste0('"', name, '": ', toJSON(cases[[name]], digits = I(15), auto_unbox = TRUE, na = "null"))
})
writeLines(c(sprintf('{"survival_version": "%s", "cases": {', packageVersion("survival")),
             paste(lines, collapse = ",\n"), "}}"), "tests/reference/values.json")
