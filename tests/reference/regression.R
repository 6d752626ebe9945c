# Writes regression.json: samples simulated here, and the models that R fits to them.
# Run from the project's root:  Rscript tests/reference/regression.R
# Debian packages: r-cran-survival, r-cran-survey, r-cran-jsonlite.
suppressPackageStartupMessages({library(survival); library(survey); library(jsonlite)})
set.seed(1)

TIMES <- c(0.5, 1, 1.75)
FRACTIONS <- c(0.25, 0.5)
AT <- data.frame(arm = c("a", "b"), stage = c("III", "I"), age = c(48, 66))
TIGHT <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
TIGHT_AFT <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)
DISTRIBUTIONS <- c("weibull", "lognormal", "loglogistic", "exponential")

# Literal ranked sets of one arm. A step above 0 rounds times up, which makes ties.
ranked_sample <- function(cycles, arm, step) {
  k <- length(cycles)
  do.call(rbind, lapply(rep(seq_len(k), cycles), function(r) {
    age <- round(rnorm(k, 60, 8))
    stage <- sample(3, k, replace = TRUE)
    life <- rweibull(k, 1.3, 2 * exp(-0.02 * (age - 60) - 0.2 * stage + 0.3 * (arm == "b")))
    i <- order(log(life) + rnorm(k, sd = 0.5))[r]
    end <- rexp(1, 0.25)
    time <- min(life[i], end)
    data.frame(duration = if (step > 0) ceiling(time / step) * step else round(time, 6),
               event = as.integer(life[i] <= end), rank = r, arm = arm, age = age[i],
               stage = c("I", "II", "III")[stage[i]], site = sample(c("x", "y"), 1),
               w = sum(cycles) / k / cycles[r])
  }))
}

# Each unit enters late, on the grid of the exits, and every other one changes its age midway.
with_histories <- function(data, step) {
  data$id <- seq_len(nrow(data))
  data$entry <- floor(runif(nrow(data)) * data$duration / 2 / step) * step
  middle <- floor((data$entry + data$duration) / 2 / step) * step
  split <- middle > data$entry & data$id %% 2 == 0
  before <- transform(data, duration = middle, event = 0L)[split, ]
  data$entry[split] <- middle[split]
  data$age[split] <- data$age[split] + 5
  rbind(data, before)
}

model <- function(data, right) {
  left <- if (is.null(data$entry)) "Surv(duration, event)" else "Surv(entry, duration, event)"
  as.formula(paste(left, "~", right))
}

design_of <- function(data) {
  unit <- if (is.null(data$id)) ~1 else ~id
  svydesign(unit, strata = ~interaction(arm, rank), weights = ~w, data = data)
}

estimates <- function(fit) {
  covariance <- unname(as.matrix(fit$var))
  list(coef = unname(c(coef(fit), if (nrow(covariance) > length(coef(fit))) log(fit$scale))),
       covariance = covariance)
}

cox <- function(data, ties) {
  formula <- model(data, "arm * stage + age + strata(site)")
  fit <- coxph(formula, data, ties = ties, control = TIGHT, model = TRUE)
  curves <- survfit(fit, cbind(AT, site = c("x", "y")), conf.type = "log-log")
  read <- summary(curves, times = TIMES)
  found <- quantile(curves, FRACTIONS)
  design <- design_of(data)
  ranked <- function(formula, design) {
    estimates(do.call(svycoxph, list(formula, design, method = ties, control = TIGHT)))
  }
  c(estimates(fit), list(
    zph = unname(cox.zph(fit)$table),
    survival = cbind(read$surv, read$std.err, read$lower, read$upper),
    quantile = sapply(found, function(x) as.vector(t(x))),
    design = ranked(formula, design),
    subgroup = ranked(model(data, "arm + age"), subset(design, site == "y"))))
}

aft <- function(data, dist) {
  formula <- model(data, "arm + stage + age")
  fit <- survreg(formula, data, dist = dist, control = TIGHT_AFT)
  found <- predict(fit, AT, type = "uquantile", p = FRACTIONS, se.fit = TRUE)
  design <- design_of(data)
  ranked <- function(formula, design) {
    estimates(do.call(svysurvreg, list(formula, design, dist = dist, control = TIGHT_AFT)))
  }
  c(estimates(fit), list(
    log_quantile = cbind(as.vector(t(found$fit)), as.vector(t(found$se.fit))),
    survival = as.vector(sapply(predict(fit, AT, type = "lp"), function(centre) {
      1 - psurvreg(TIMES, centre, fit$scale, dist)
    })),
    design = ranked(formula, design),
    subgroup = ranked(model(data, "1"), subset(design, site == "y"))))
}

case <- function(first, second, step, histories = FALSE) {
  data <- rbind(ranked_sample(first, "a", step), ranked_sample(second, "b", step))
  if (histories) data <- with_histories(data, step)
  list(data = as.list(data[names(data) != "w"]),
       cox = sapply(c("efron", "breslow"), cox, data = data, simplify = FALSE),
       aft = if (!histories) sapply(DISTRIBUTIONS, aft, data = data, simplify = FALSE))
}

cases <- list(
  balanced = case(rep(18, 3), rep(18, 3), 0),
  unbalanced_with_ties = case(c(30, 20, 12, 8), c(20, 45), 0.25),
  histories = case(c(30, 20, 15), rep(16, 4), 0.125, histories = TRUE)
)
lines <- sapply(names(cases), function(name) {
  paste0('"', name, '": ', toJSON(cases[[name]], digits = I(12), auto_unbox = TRUE, na = "null"))
})
writeLines(c(sprintf('{"survival_version": "%s", "survey_version": "%s", "cases": {',
                     packageVersion("survival"), packageVersion("survey")),
             paste(lines, collapse = ",\n"), "}}"), "tests/reference/regression.json")
