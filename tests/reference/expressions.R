# The columns that R computes for seeded random expressions in the documented formula syntax.
# Operands are joined without brackets, so that the order of the operators decides the result.
set.seed(1)
d <- data.frame(
  age = c(41, 58, 63, 70, 47, 85, 52, 66), dose = c(0.5, 2.25, 1, 4, 0.25, 3.5, 8, 1.5),
  change = c(-3, 2, 0, 5, -1, 7, -6, 4), x = c(0, 1, 2, 1, 0, 2, 1, 3),
  smoker = c(TRUE, FALSE, FALSE, TRUE, TRUE, FALSE, TRUE, FALSE)
)
one_of <- function(choices) choices[[sample.int(length(choices), 1)]]

operand <- function(depth) {
  kind <- if (depth == 0) one_of(1:3) else one_of(1:6)
  inner <- function() sum_of(depth - 1)
  switch(kind,
    one_of(names(d)),
    paste0(one_of(c("", "", "-")), one_of(names(d))),
    one_of(c("2", "3", "10", "0.5")),
    sprintf("(%s)", one_of(c(inner(), condition(depth - 1)))),
    sprintf(one_of(c("log(%s)", "sqrt(%s)", "abs(%s)", "floor(%s)", "round(%s)", "mean(%s)",
                     "median(%s)", "max(%s)", "pmin(%s, 2)", "pmax(x, %s, 1)")), inner()),
    sprintf("ifelse(%s, %s, %s)", condition(depth - 1), inner(), inner())
  )
}

sum_of <- function(depth) {
  text <- operand(depth)
  for (i in seq_len(one_of(1:3))) {
    sign <- one_of(c("+", "-", "*", "*", "/", "%%", "%/%", "^", "%in%"))
    right <- switch(sign, "%in%" = "c(0, 1, 4)", "^" = one_of(c("2", "-1", "0.5")),
                    "%%" = , "%/%" = one_of(c("2", "7", "-4", "dose")), operand(depth))
    text <- paste(text, sign, right)
    if (sign == "%in%") text <- paste(text, one_of(c("+", "*")), operand(0))
  }
  text
}

condition <- function(depth) {
  comparison <- function() {
    paste0(one_of(c("", "", "!")), one_of(names(d)), " ", one_of(c("<", ">=", "==", "!=")), " ",
           sum_of(depth))
  }
  text <- comparison()
  for (i in seq_len(one_of(0:2))) text <- paste(text, one_of(c("&", "|")), comparison())
  text
}

cases <- list()
while (length(cases) < 300) {
  text <- one_of(c(sum_of(0), sum_of(0), sum_of(1), condition(0)))
  value <- suppressWarnings(as.numeric(eval(parse(text = text), d)))
  if (length(value) == nrow(d) && nchar(text) < 110) cases[[text]] <- ifelse(is.finite(value), value, NA)
}
lines <- sprintf('%s: %s', vapply(names(cases), jsonlite::toJSON, "", auto_unbox = TRUE),
                 vapply(cases, jsonlite::toJSON, "", digits = I(13), na = "null"))
cat('{"data": ', jsonlite::toJSON(as.list(d)), ',\n"columns": {\n', paste(lines, collapse = ",\n"),
    "\n}}\n", sep = "", file = "tests/reference/expressions.json")
