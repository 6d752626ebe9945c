# Writes model_checks.json: residuals, AIC and concordance of the samples in regression.json, and
# Fine-Gray fits of the same samples with a second cause.
# Run from the project's root:  Rscript tests/reference/model_checks.R
# Debian packages: r-cran-survival, r-cran-survey, r-cran-cmprsk, r-cran-jsonlite.
suppressPackageStartupMessages({
  library(survival); library(survey); library(cmprsk); library(jsonlite)
})

TIMES <- c(0.5, 1, 1.75)
AT <- data.frame(arm = c("a", "b"), stage = c("III", "I"), age = c(48, 66), site = c("x", "y"))
TIGHT <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
TIGHT_AFT <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)
DISTRIBUTIONS <- c("weibull", "lognormal", "loglogistic", "exponential")

# Every seventh row stands for the rest.
some <- function(values) {
  values <- unname(as.matrix(values))
  drop(values[seq(1, nrow(values), 7), , drop = FALSE])
}

model <- function(data, right) {
  left <- if (is.null(data$entry)) "Surv(duration, event)" else "Surv(entry, duration, event)"
  as.formula(paste(left, "~", right))
}

# Lumley and Scott's AIC, from the parts of a survey fit whose weights have the mean 1.
design_aic <- function(loglik, inverse, covariance) {
  -2 * loglik + 2 * sum(diag(solve(inverse, covariance)))
}

cox <- function(ties, data, design) {
  formula <- model(data, "arm + stage + age + strata(site)")
  fit <- coxph(formula, data, ties = ties, control = TIGHT, model = TRUE)
  schoenfeld <- matrix(NA, nrow(data), 4)
  failed <- which(data$event == 1)
  schoenfeld[failed[order(data$site[failed], data$duration[failed])], ] <- resid(fit, "schoenfeld")
  weighted <- coxph(formula, data, weights = w, ties = ties, control = TIGHT, model = TRUE)
  survey <- do.call(svycoxph, list(formula, design, method = ties, control = TIGHT))
  # With fractional weights, coxph's var, and so survey's inv.info, is already a robust variance.
  inverse <- if (is.null(weighted$naive.var)) weighted$var else weighted$naive.var
  list(statistics = c(fit$loglik[2], AIC(fit), concordance(fit)$concordance),
       martingale = some(resid(fit)), deviance = some(resid(fit, "deviance")),
       dfbeta = some(resid(fit, "dfbeta")), schoenfeld = some(schoenfeld),
       linear_predictor = some(model.matrix(fit) %*% coef(fit)),
       ranked = list(
         statistics = c(survey$ll[2], design_aic(survey$ll[2], inverse, survey$var),
                        concordance(weighted)$concordance),
         martingale = some(resid(weighted)), dfbeta = some(resid(weighted, "dfbeta"))))
}

aft <- function(dist, data, design) {
  formula <- model(data, "arm + stage + age")
  fit <- survreg(formula, data, dist = dist, control = TIGHT_AFT, model = TRUE)
  weighted <- survreg(formula, data, weights = w, dist = dist, control = TIGHT_AFT, model = TRUE)
  survey <- do.call(svysurvreg, list(formula, design, dist = dist, control = TIGHT_AFT))
  martingale <- function(fit) {
    data$event + log(1 - psurvreg(data$duration, fit$linear.predictors, fit$scale, dist))
  }
  list(statistics = c(fit$loglik[2], AIC(fit), concordance(fit)$concordance),
       martingale = some(martingale(fit)), deviance = some(resid(fit, "deviance")),
       dfbeta = some(resid(fit, "dfbeta")), linear_predictor = some(predict(fit, type = "lp")),
       ranked = list(
         statistics = c(weighted$loglik[2], design_aic(weighted$loglik[2], weighted$var, survey$var),
                        concordance(weighted)$concordance),
         martingale = some(martingale(weighted)),
         dfbeta = some(resid(weighted, "dfbeta", weighted = TRUE))))
}

# The event of every third row is of the second cause.
fine_gray <- function(data) {
  status <- data$event * (1 + (seq_len(nrow(data)) %% 3 == 0))
  columns <- function(x) cbind(x$arm == "b", x$stage == "II", x$stage == "III", x$age)
  fit <- crr(data$duration, status, columns(data), gtol = 1e-12, maxiter = 100)
  curves <- predict(fit, columns(AT))
  list(coef = unname(fit$coef), std_error = sqrt(diag(fit$var)), log_likelihood = fit$loglik,
       incidence = as.vector(curves[findInterval(TIMES, curves[, 1]), -1]),
       schoenfeld = some(fit$res))
}

case <- function(stored) {
  data <- as.data.frame(stored$data)
  unit <- if (is.null(data$id)) seq_len(nrow(data)) else data$id
  count <- function(...) ave(as.numeric(!duplicated(unit)), ..., FUN = sum)
  data$w <- count(data$arm) / ave(data$rank, data$arm, FUN = max) / count(data$arm, data$rank)
  design <- svydesign(unit, strata = ~interaction(arm, rank), weights = ~w, data = data)
  each <- function(kinds, fit) sapply(kinds, fit, data = data, design = design, simplify = FALSE)
  found <- list(cox = each(c("efron", "breslow"), cox))
  if (!is.null(data$entry)) return(found)
  c(found, list(aft = each(DISTRIBUTIONS, aft), fine_gray = fine_gray(data)))
}

cases <- lapply(fromJSON("tests/reference/regression.json")$cases, case)
versions <- sapply(c("survival", "survey", "cmprsk"), function(x) format(packageVersion(x)))
writeLines(toJSON(list(versions = as.list(versions), cases = cases), digits = I(9),
                  auto_unbox = TRUE, na = "null"), "tests/reference/model_checks.json")
