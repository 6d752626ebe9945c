# Writes contrasts.json: contrasts through a spline and an interaction, for the samples in
# regression.json. The last age lies beyond the data.
# Run from the project's root:  Rscript tests/reference/contrasts.R
# Debian packages: r-cran-survival, r-cran-survey, r-cran-jsonlite.
suppressPackageStartupMessages({
  library(survival); library(survey); library(splines); library(jsonlite)
})

AT <- data.frame(arm = c("b", "b", "a", "b"), stage = c("I", "III", "II", "II"),
                 age = c(60, 60, 52, 99))
REFERENCE <- data.frame(arm = "a", stage = "II", age = 60)
FORMULAS <- c("arm * stage + ns(age, df=3)", "stage + arm * bs(age, df=4)")
TIGHT <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 50)
TIGHT_AFT <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)

contrast <- function(fit, right, data) {
  # The terms of a model frame remember the knots.
  terms <- terms(model.frame(as.formula(paste("~", right)), data))
  x <- suppressWarnings(model.matrix(terms, rbind(REFERENCE, AT)))[, -1]
  d <- sweep(x[-1, ], 2, x[1, ])
  own <- colnames(d)
  list(coef = unname(drop(d %*% coef(fit)[own])),
       std_error = unname(sqrt(diag(d %*% vcov(fit)[own, own] %*% t(d)))))
}

case <- function(stored) {
  data <- as.data.frame(stored$data)
  count <- function(...) ave(data$duration, ..., FUN = length)
  data$w <- count(data$arm) / ave(data$rank, data$arm, FUN = max) / count(data$arm, data$rank)
  design <- svydesign(~1, strata = ~interaction(arm, rank), weights = ~w, data = data)
  sapply(FORMULAS, simplify = FALSE, function(right) {
    formula <- as.formula(paste("Surv(duration, event) ~", right))
    fits <- list(coxph = coxph(formula, data, control = TIGHT),
                 survreg = survreg(formula, data, control = TIGHT_AFT),
                 svycoxph = do.call(svycoxph, list(formula, design, control = TIGHT)))
    lapply(fits, contrast, right, data)
  })
}

cases <- Filter(function(x) is.null(x$data$id), fromJSON("tests/reference/regression.json")$cases)
versions <- sapply(c("survival", "survey"), function(x) format(packageVersion(x)))
writeLines(toJSON(list(versions = as.list(versions), cases = lapply(cases, case)), digits = I(10),
                  auto_unbox = TRUE), "tests/reference/contrasts.json")
