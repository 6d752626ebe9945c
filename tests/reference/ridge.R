# Writes ridge.json: simulated data, and the coefficients of coxph with a ridge penalty.
# Run from the project's root:  Rscript tests/reference/ridge.R
suppressPackageStartupMessages({library(survival); library(jsonlite)})
set.seed(1)

case <- function(n, p, step, theta) {
  x <- round(matrix(rnorm(n * p), n) * rep(10^(seq_len(p) %% 3 - 1), each = n) + 3, 3)
  stage <- sample(c("I", "II", "III"), n, TRUE)
  life <- rexp(n, exp(x[, 1] - 3 + (stage == "III")))
  end <- rexp(n, 0.5)
  duration <- round(ceiling(pmin(life, end) / step) * step, 6)
  event <- as.integer(life <= end)
  terms <- cbind(x, outer(stage, c("I", "II", "III"), "==") * 1)
  coef <- lapply(theta, function(each) {
    unname(coef(coxph(Surv(duration, event) ~ ridge(terms, theta = each),
                      control = coxph.control(eps = 1e-13, toler.chol = 1e-15, iter.max = 100))))
  })
  list(x = x, stage = stage, duration = duration, event = event, theta = theta, coef = coef)
}

cases <- list(continuous = case(120, 4, 1e-6, c(0.1, 5, 300)), tied = case(120, 3, 0.25, c(1, 40)),
              wide = case(30, 40, 1e-6, c(2, 50)))
lines <- sapply(names(cases), function(name) {
  paste0('"', name, '": ', toJSON(cases[[name]], digits = I(15)))
})
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "tests/reference/ridge.json")
