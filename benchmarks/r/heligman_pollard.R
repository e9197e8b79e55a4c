# Times minpack.lm on the Heligman-Pollard curve, for fits.py: {q: [year][age], lower, upper,
# typical, starts} gives {seconds, losses}. Parameters are the logarithms of A to H. Each year starts
# from the typical values, from the year before's optimum, and from so many random points.

library(minpack.lm)

input <- jsonlite::fromJSON(file("stdin"))
x <- seq_len(ncol(input$q)) - 1
log_x <- log(pmax(x, 1))

terms <- function(logs) {
  p <- exp(logs)
  power <- (x + p[2])^p[3]
  odds <- p[7] * p[8]^x
  list(
    p = p, power = power, young = p[1]^power, old = odds / (1 + odds),
    hump = (x > 0) * p[4] * exp(-p[5] * (log_x - logs[6])^2)
  )
}
misfit <- function(logs, q) with(terms(logs), (young + hump + old) / q - 1)
slopes <- function(logs, q) {
  with(terms(logs), {
    by_power <- young * logs[1] * power * p[3]
    distance <- log_x - logs[6]
    cbind(
      young * power, by_power * p[2] / (x + p[2]), by_power * log(x + p[2]),
      hump, -hump * p[5] * distance^2, 2 * hump * p[5] * distance,
      old * (1 - old), old * (1 - old) * x
    ) / q
  })
}

set.seed(1)
spread <- c(1, 1, 0.3, 1, 1, 0.3, 1, 0.01)
previous <- input$typical
seconds <- system.time(losses <- apply(input$q, 1, function(q) {
  random <- replicate(input$starts, input$typical + spread * rnorm(8), simplify = FALSE)
  fits <- lapply(c(list(input$typical, previous), random), function(start) {
    suppressWarnings(nls.lm(
      pmin(pmax(start, input$lower), input$upper), input$lower, input$upper, misfit, slopes,
      nls.lm.control(maxiter = 200), q = q
    ))
  })
  best <- fits[[which.min(sapply(fits, deviance))]]
  previous <<- best$par
  deviance(best)
}))
cat(jsonlite::toJSON(list(seconds = sum(seconds[1:2]), losses = losses), auto_unbox = TRUE, digits = NA))
