# Writes surveys.json: a simulated stratified survey, and R's analyses of it.
# Run from the project's root:  Rscript tests/reference/surveys.R
suppressPackageStartupMessages({library(survival); library(survey); library(jsonlite)})
set.seed(1)
times <- c(0.3, 1, 2)

# A survey of 12 strata, each with clusters 1 and 2. A curve's standard error is that of the total
# of survfit's influence values; svykm's own is for the Nelson-Aalen curve, and differs a little.
psu <- rep(1:24, sample(8:14, 24, TRUE))
s <- data.frame(stratum = (psu + 1) %/% 2, psu = 2 - psu %% 2, x = round(rnorm(length(psu)), 3),
                w = round(runif(length(psu), 1, 3), 2))
life <- ceiling(20 * rexp(nrow(s), exp(s$x / 2 + rnorm(24)[psu] / 2))) / 20
s$duration <- pmin(life, 2.5)
s$event <- as.integer(life <= 2.5)
fit <- survfit(Surv(duration, event) ~ 1, s, weights = w)
in_survey <- function(ids) {
  design <- svydesign(ids, strata = ~stratum, weights = ~w, data = s, nest = TRUE)
  cox <- svycoxph(Surv(duration, event) ~ x, design)
  limits <- confint(svykm(Surv(duration, event) ~ 1, design, se = TRUE), parm = times[2])
  list(std_error = unname(SE(svytotal(residuals(fit, times, weighted = FALSE), design))),
       limits = as.vector(limits), cox_error = unname(SE(cox)),
       cox_limits = as.vector(coef(cox) + c(-1, 1) * qt(0.975, degf(design)) * SE(cox)))
}

write_json(list(data = as.list(s), times = times, clusters = in_survey(~psu), units = in_survey(~1)),
           "tests/reference/surveys.json", digits = 13)
