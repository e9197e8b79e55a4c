# Times forecast's auto.arima over its full grid, for fits.py: {series, repeats} gives
# {seconds, orders}, summed over the series.

suppressPackageStartupMessages(library(forecast))

input <- jsonlite::fromJSON(file("stdin"), simplifyMatrix = FALSE)
search <- function() {
  lapply(input$series, auto.arima, seasonal = FALSE, stepwise = FALSE, approximation = FALSE)
}
times <- replicate(input$repeats, sum(system.time(search())[1:2]))
orders <- lapply(search(), function(fit) unname(arimaorder(fit)))
cat(jsonlite::toJSON(list(seconds = min(times), orders = orders), auto_unbox = TRUE))
