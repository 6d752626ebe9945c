# Writes late_entry.json: simulated (start, stop] data, and what R's survfit makes of them.
# Run from the project's root:  Rscript tests/reference/late_entry.R
suppressPackageStartupMessages({library(survival); library(jsonlite)})
set.seed(1)

# A step above 0 makes ties between entries, events and censorings.
case <- function(cycles, step) {
  rank <- rep(seq_along(cycles), cycles)
  n <- length(rank)
  up <- function(x) if (step > 0) ceiling(x / step) * step else round(x, 6) + 1e-6
  entry <- up(runif(n, 0, 1.5)) * (runif(n) > 0.25)
  life <- up(rexp(n, 1.5 / rank))
  end <- up(rexp(n, 0.4))
  data <- data.frame(entry = entry, duration = round(entry + pmin(life, end), 6),
                     event = as.integer(life <= end), rank = rank, id = seq_len(n))
  y <- Surv(entry, duration, event) ~ 1
  fit <- survfit(y, data, conf.type = "log-log")
  tau <- 2
  mean <- summary(fit, rmean = tau)$table
  q <- quantile(fit, c(0.25, 0.5))
  later <- survfit(y, data[data$duration > 1, ], start.time = 1)

  # The weighted fit's influence values, combined by hand about each rank's mean.
  weight <- n / length(cycles) / cycles[rank]
  pooled <- survfit(Surv(entry, duration, event) ~ 1, data, weights = weight, id = id,
                    influence = TRUE)
  z <- pooled$influence.surv
  stopifnot(all.equal(sqrt(colSums(z^2)), pooled$std.err))  # they carry the weights
  list(data = as.list(data), tau = tau, time = fit$time, at_risk = fit$n.risk,
       events = fit$n.event, censored = fit$n.censor, survival = fit$surv,
       std_error = fit$surv * fit$std.err, lower = fit$lower, upper = fit$upper,
       cumulative_hazard = fit$cumhaz, hazard_std_error = fit$std.chaz,
       rml = unname(mean[c("rmean", "se(rmean)")]),
       quantile = unname(c(q$quantile, q$lower, q$upper)), landmark = later$surv,
       pooled = pooled$surv, pooled_variance = colSums((z - apply(z, 2, ave, rank))^2))
}

cases <- list(continuous = case(rep(14, 3), 0), tied = case(rep(20, 3), 0.25),
              unbalanced = case(c(25, 15, 8), 0.125))
lines <- sapply(names(cases), function(name) {
  paste0('"', name, '": ', toJSON(cases[[name]], digits = I(15), auto_unbox = TRUE, na = "null"))
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "tests/reference/late_entry.json")
