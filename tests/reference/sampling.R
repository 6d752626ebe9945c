# Writes sampling.json: simulated weighted, clustered and recurrent data, and R's analyses of them.
# Run from the project's root:  Rscript tests/reference/sampling.R
suppressPackageStartupMessages({library(survival); library(survey); library(jsonlite)})
set.seed(1)

# Litters of one to four lie in one rank, and the ranks have 20, 14 and 10 of them.
litters <- c(20, 14, 10)
size <- sample(4, sum(litters), TRUE)
litter <- rep(seq_along(size), size)
n <- length(litter)
d <- data.frame(litter, rank = rep(1:3, litters)[litter], group = rbinom(n, 1, 0.5),
                x = round(rnorm(n), 3), y = round(runif(n), 3), w = round(runif(n, 1, 10), 2))
life <- ceiling(20 * rexp(n, exp(d$x / 2 - d$group / 2 - d$rank / 4 + rnorm(n)[litter] / 2))) / 20
end <- ceiling(20 * rexp(n, 0.2)) / 20
d$duration <- pmin(life, end)
d$event <- as.integer(life <= end)
times <- c(0.3, 1, 2)

curve <- function(fit) with(summary(fit, times), list(survival = surv, std_error = std.err))
model <- function(fit) list(coef = unname(coef(fit)), std_error = unname(SE(fit))[seq_along(coef(fit))])
designs <- list(
  weights = svydesign(~1, weights = ~w, data = d),
  clusters = svydesign(~litter, weights = ~w, data = d),
  ranks = svydesign(~1, strata = ~rank, weights = d$w / tabulate(d$rank)[d$rank], data = d),
  both = svydesign(~litter, strata = ~rank, weights = d$w / litters[d$rank], data = d))
models <- lapply(designs, function(design) list(
  cox = model(svycoxph(Surv(duration, event) ~ group + x, design)),
  group = model(svycoxph(Surv(duration, event) ~ group, design)),
  aft = model(svysurvreg(Surv(duration, event) ~ group + x, design))))

means <- colSums(d$w * d[c("x", "y")]) / sum(d$w)
raked <- numeric(n)
for (g in 0:1) {
  own <- svydesign(~1, weights = ~w, data = d[d$group == g, ])
  totals <- sum(weights(own)) * c(`(Intercept)` = 1, means)
  raked[d$group == g] <- weights(calibrate(own, ~x + y, totals, calfun = "raking", epsilon = 1e-13))
}

# A subject's rows follow one another, and each ends in a recurrence but the last.
visits <- sample(5, 40, TRUE)
subject <- rep(1:40, visits)
gap <- ceiling(10 * rexp(length(subject))) / 10
stop <- round(ave(gap, subject, FUN = cumsum), 1)
recurrent <- data.frame(subject, entry = round(stop - gap, 1), duration = stop,
                        event = as.integer(duplicated(subject, fromLast = TRUE)),
                        group = subject %% 2, x = round(rnorm(length(subject)), 3))
andersen_gill <- coxph(Surv(entry, duration, event) ~ group + x, recurrent, cluster = subject)
mean_count <- summary(survfit(Surv(entry, duration, event) ~ 1, recurrent, id = subject,
                              robust = TRUE), times)

y <- Surv(duration, event) ~ group
write_json(list(
  data = as.list(d), times = times, models = models, raked = raked,
  curves = list(weights = curve(survfit(y, d, weights = w, robust = TRUE)),
                clusters = curve(survfit(y, d, weights = w, cluster = litter))),
  adjusted = list(survival = curve(survfit(y, d, weights = raked))$survival,
                  coef = unname(coef(coxph(y, d, weights = raked)))),
  recurrent = list(data = as.list(recurrent), coef = unname(coef(andersen_gill)),
                   std_error = sqrt(diag(andersen_gill$var)), hazard = mean_count$cumhaz,
                   hazard_error = mean_count$std.chaz)
), "tests/reference/sampling.json", digits = 13)
