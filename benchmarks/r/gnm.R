# Times gnm on the age-period-cohort family, for family.py. JSON comes in on stdin and goes out on
# stdout: {cells: {age, year, deaths, exposure}, model, repeats} gives {seconds, deviance}.

suppressPackageStartupMessages(library(gnm))

input <- jsonlite::fromJSON(file("stdin"))
ages <- unique(input$cells$age)
cells <- with(input$cells, data.frame(
  deaths, exposure,
  lives = exposure + deaths / 2,
  x = factor(age), t = factor(year), cohort = factor(year - age),
  centred = age - mean(ages), young = pmax(mean(ages) - age, 0), to_pivot = max(ages) - age
))

# The quasi families have the same fit and deviance, and take deaths that are not whole numbers.
# `eliminate` adds a factor's effects, which gnm then solves for more cheaply than the others.
log_m <- function(formula, by, ...) {
  eval(substitute(gnm(
    formula, eliminate = by, offset = log(exposure), family = quasipoisson, data = cells,
    verbose = FALSE, ...
  )))
}
logit_q <- function(formula, by) {
  eval(substitute(gnm(
    formula, eliminate = by, weights = lives, family = quasibinomial, data = cells, verbose = FALSE
  )))
}

fits <- list(
  lee_carter = function() log_m(deaths ~ Mult(x, t), x),
  multi_term_lee_carter = function() log_m(deaths ~ instances(Mult(x, t), 2), x),
  cbd = function() logit_q(deaths / lives ~ t:centred, t),
  apc = function() log_m(deaths ~ x + t, cohort),
  renshaw_haberman = function() log_m(deaths ~ x + Mult(x, t), cohort, start = start),
  m6 = function() logit_q(deaths / lives ~ t + t:centred, cohort),
  m7 = function() logit_q(deaths / lives ~ t + t:centred + t:I(centred^2), cohort),
  m8 = function() logit_q(deaths / lives ~ t:centred + cohort:to_pivot, t),
  plat = function() log_m(deaths ~ x + t + t:centred + t:young, cohort)
)

if (input$model == "renshaw_haberman") {  # it starts from Lee-Carter's fit, which is not timed
  set.seed(1)
  products <- coef(fits$lee_carter())
  a <- attr(products, "eliminated")
  start <- c(a[-1] - a[1], products)
}

seconds <- Inf
for (each in seq_len(input$repeats)) {
  set.seed(1)
  used <- system.time(fit <- fits[[input$model]]())
  seconds <- min(seconds, used[["user.self"]] + used[["sys.self"]])
}
stopifnot(fit$converged)
cat(jsonlite::toJSON(list(seconds = seconds, deviance = deviance(fit)), auto_unbox = TRUE, digits = NA))
