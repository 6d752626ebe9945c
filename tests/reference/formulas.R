# Cox coefficients for formulas as R users write them, on simulated data.
library(survival)
library(splines)
set.seed(1)
n <- 120
d <- data.frame(
  age = sample(40:85, n, TRUE), sex = sample(1:2, n, TRUE), ph.ecog = sample(0:3, n, TRUE),
  wt.loss = round(rnorm(n, 10, 8), 1), bili = round(rlnorm(n), 2) + 0.1,
  stage = sample(c("I", "II", "III"), n, TRUE), arm = sample(c("a", "b"), n, TRUE),
  smoker = runif(n) < 0.4, event = rbinom(n, 1, 0.8)
)
d$duration <- ceiling(100 * rexp(n, exp(0.03 * (d$age - 60) + 0.2 * d$ph.ecog)))
formulas <- c(
  "age + sex + ph.ecog", "age + I(age^2)", "I((age - 60)^2 / 100) + I(-wt.loss^2)",
  "log(bili) + sqrt(age) + log(ph.ecog + 1)", "log(bili, 2) + log10(age)",
  "factor(ph.ecog) + as.factor(sex)", "arm * stage", "arm + arm:age", "arm / stage",
  "arm + stage %in% arm", "(age + sex + arm)^2", "arm * stage * sex - arm:stage:sex",
  "relevel(factor(stage), ref = 'III')", "factor(ph.ecog, levels = c(3, 2, 1, 0))",
  "factor(sex, levels = c(2, 1), labels = c('female', 'male'))",
  "C(factor(stage), contr.sum)", "C(factor(stage), contr.helmert)", "C(factor(ph.ecog), contr.poly)",
  "poly(age, 2)", "poly(wt.loss, 2, raw = TRUE)", "scale(age) + scale(bili, scale = FALSE)",
  "bs(age, df = 4)", "bs(age, knots = c(70, 55), degree = 2)", "ns(age, 3) + arm",
  "ns(age, knots = c(55, 70), Boundary.knots = c(45, 80))", "ns(bili, df = 2):arm",
  "cut(age, c(0, 55, 70, Inf))", "cut(age, quantile(age), include.lowest = TRUE)",
  "cut(age, breaks = c(40, 60, 90), right = FALSE)",
  "I(age > 60 & sex == 2) + I(!smoker | ph.ecog >= 2)", "I(age > 60 & smoker)",
  "I(smoker + (sex == 1))", "I(ph.ecog %in% c(2, 3)) + I(stage != 'I')",
  "ifelse(age > 65, 'old', 'young') + as.numeric(sex == 2)", "pmax(age - 60, 0) + pmin(bili, 2)",
  "I((age - mean(age)) / sd(age)) + I(bili > median(bili))", "I(age %/% 10) + I(age %% 2)",
  "abs(wt.loss) + exp(-bili) + I(bili^-0.5)", "~ smoker * age"
)
fits <- lapply(formulas, function(text) {
  fit <- coxph(as.formula(paste("Surv(duration, event) ~", sub("^~", "", text))), d,
               control = coxph.control(eps = 1e-11))
  list(formula = text, coef = I(unname(coef(fit))))
})
jsonlite::write_json(list(data = as.list(d), fits = fits), "tests/reference/formulas.json",
                     digits = 12, auto_unbox = TRUE)
