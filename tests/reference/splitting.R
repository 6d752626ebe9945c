# Writes splitting.json: simulated follow-up cut by survSplit, and fits with weights that change.
# Run from the project's root:  Rscript tests/reference/splitting.R
suppressPackageStartupMessages({library(survival); library(survey); library(jsonlite)})
set.seed(1)

# Times are multiples of 1/8, so some exits and entries fall on a cut.
n <- 60
up <- function(x) ceiling(8 * x) / 8
rank <- rep(1:3, n / 3)
group <- rep(0:1, each = n / 2)
life <- up(rexp(n, 1.5 / rank * 1.4^group))
end <- up(rexp(n, 0.3))
whole <- data.frame(duration = pmin(life, end), event = as.integer(life <= end), rank = rank,
                    group = group, x = round(rnorm(n), 2))
late <- transform(whole, entry = floor(8 * runif(n) * duration) / 8)
cuts <- c(0.5, 1, 2)
pieces <- survSplit(Surv(duration, event) ~ ., whole, cut = cuts, start = "entry",
                    episode = "period", id = "id")
late_pieces <- survSplit(Surv(entry, duration, event) ~ ., late, cut = cuts, episode = "period",
                         id = "id")

# Some weights stay the same from one piece to the next.
pieces$w <- with(pieces, (1 + id %% 3) * (1 + pmin(period, 3) * (event + group + (x > 0))))
y <- with(pieces, Surv(entry, duration, event))
robust <- function(formula) {
  fit <- coxph(formula, pieces, weights = w, cluster = id)
  list(coef = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))))
}
ranked <- svycoxph(Surv(entry, duration, event) ~ group + x,
                   svydesign(~id, strata = ~interaction(group, rank), weights = ~w, data = pieces))
curve <- summary(survfit(y ~ 1, pieces, weights = w, id = id, robust = TRUE), times = c(0.75, 1, 2.5))

found <- list(
  whole = as.list(whole), late = as.list(late), cuts = cuts, pieces = as.list(pieces),
  late_pieces = as.list(late_pieces), group = robust(y ~ group), cox = robust(y ~ group + x),
  ranked = list(coef = unname(coef(ranked)), std_error = unname(sqrt(diag(vcov(ranked))))),
  curve = list(time = curve$time, survival = curve$surv, std_error = curve$std.err)
)
writeLines(toJSON(found, digits = I(15)), "tests/reference/splitting.json")
