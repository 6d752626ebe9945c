# Writes inspections.json: fits and curves of simulated inspection data, by survival and survey.
#   Rscript tests/reference/inspections.R
suppressMessages({library(survival); library(survey); library(jsonlite)})
set.seed(21)

inspected <- function(sizes) {
  n <- sum(sizes)
  d <- data.frame(rank = rep(seq_along(sizes), sizes), x = round(rnorm(n), 2))
  life <- round(exp(0.3 * d$x + 0.2 * d$rank) * rweibull(n, 1.8, 5), 3)
  first <- round(runif(n, 1, 5), 1)
  second <- first + round(runif(n, 1, 6), 1)
  d$left <- ifelse(life <= first, NA, ifelse(life <= second, first, second))
  d$right <- ifelse(life <= first, first, ifelse(life <= second, second, NA))
  exact <- seq_len(n) %% 5 == 0
  d$left[exact] <- d$right[exact] <- life[exact]
  d$n <- 1
  d$w <- round(runif(n, 0.5, 3), 2)
  d$batch <- d$rank * 100 + seq_len(n) %/% 3
  d
}
mixed <- inspected(c(40, 25, 15))
open <- subset(mixed, is.na(left) | is.na(right) | left == right)
narrow <- mixed
exact <- which(mixed$left == mixed$right)
narrow$right[exact] <- signif(narrow$left[exact] * (1 + 10^-rep_len(3:6, length(exact))), 12)
# So many units hold the fit in place that the last two rows lie far in its tails.
tails <- mixed
tails$n <- 200
tails[79:80, c("left", "right", "n")] <- cbind(c(0.01, 60), c(0.02, 61), 1)

# R's likelihood of the narrowest intervals is too noisy for this tolerance, so it warns there.
control <- survreg.control(rel.tolerance = 1e-13, maxiter = 200)
model <- Surv(left, right, type = "interval2") ~ x
estimates <- function(fit, covariance) {
  size <- nrow(covariance)
  list(coef = c(coef(fit), log(fit$scale))[1:size], std_error = sqrt(diag(covariance)))
}
fits <- function(d, name) {
  plain <- survreg(model, d, weights = n, dist = name, control = control)
  found <- c(estimates(plain, plain$var), log_likelihood = plain$loglik[2])
  if (any(d$n > 1)) return(found)
  d$by_rank <- 1 / ave(d$n, d$rank, FUN = sum)
  d$by_batch <- d$w / ave(d$batch, d$rank, FUN = function(x) length(unique(x)))
  surveyed <- function(...) {
    design <- svydesign(..., data = d)
    fit <- do.call(svysurvreg, list(model, design, dist = name, control = control))
    if (name == "exponential" || !any(fit$y[, 3] == 3)) return(estimates(fit, fit$var))
    # In survival 3.5.3, residuals.survreg gives an interval's score for log(scale) the wrong sign,
    # so the scores do not add up to 0. This is svysurvreg's own variance with that sign put right.
    each <- residuals(fit, "matrix")
    by_scale <- each[, "ds"] * ifelse(fit$y[, 3] == 3, -1, 1)
    scores <- cbind(each[, "dg"], each[, "dg"] * d$x, by_scale) * fit$weights
    stopifnot(abs(colSums(scores)) < 1e-3, abs(sum(each[, "ds"] * fit$weights)) > 1)
    influence <- scores %*% fit$inv.info
    found <- estimates(fit, svyrecvar(influence, design$cluster, design$strata, design$fpc))
    # Where survreg stalls on that noise, this is the Newton step that it had left to take.
    found$coef <- found$coef + colSums(influence)
    found
  }
  c(found, list(
    ranked = surveyed(~1, strata = ~rank, weights = ~by_rank),
    weighted = surveyed(~1, weights = ~w),
    clustered = surveyed(~batch, strata = ~rank, weights = ~by_batch),
    deviance = residuals(plain, "deviance")
  ))
}
names <- c("weibull", "lognormal", "loglogistic", "exponential")
cases <- lapply(list(mixed = mixed, open = open, narrow = narrow, tails = tails), function(d) {
  list(data = d, fits = sapply(names, function(name) fits(d, name), simplify = FALSE))
})

fixed <- survreg(model, mixed, scale = 1 / 2.5, control = control)
curve <- survfit(Surv(left, right, type = "interval2") ~ 1, mixed)
times <- sort(unique(mixed$left[exact]))
write_json(
  list(
    cases = cases,
    fixed_shape = estimates(fixed, fixed$var),
    curve = list(time = times, survival = summary(curve, times = times)$surv)
  ),
  "tests/reference/inspections.json", digits = I(13), dataframe = "columns", auto_unbox = TRUE, na = "null"
)
