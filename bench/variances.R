# Which stand-in for the true variances lets simulate_like() recover the true levels better?
# Reviews are drawn from known designs, and its answers compared with those of the design itself.

source("bench/common.R")
set.seed(1)
reviews <- 30
methods <- c("farebrother", "studentized", "chisq", "welch")

levels_of <- function(simulation) {
  tests <- simulation$tests
  tests$rate[tests$alpha == 0.05 & tests$reference == "zero" & tests$tau2 == 0]
}

# For each method, the absolute error in the level under each stand-in, averaged over reviews.
errors <- function(cell) {
  truth <- levels_of(simulate_md_grid(cell, 2e5, methods = methods, progress = FALSE))
  drawn <- simulate_md_grid(cell, reviews, methods = "SDL", keep = TRUE)$replicates$studies
  fits <- lapply(split(drawn, drawn$replicate), rma_sw)
  vapply(
    c("pooled", "observed"),
    function(variances) {
      found <- vapply(
        fits,
        function(fit) {
          levels_of(simulate_like(fit, tau2 = 0, variances = variances, methods = methods))
        },
        truth
      )
      rowMeans(abs(found - truth))
    },
    truth
  )
}

# The SD, between studies, of the logarithm of the true within-study SD.
for (spread in c(0, 0.25, 0.5, 1)) {
  sizes <- list(20, 40, c(6, 8, 9, 10, 42), c(12, 16, 18, 20, 84))
  cells <- expand.grid(k = c(5, 10, 30), size = seq_along(sizes), f = c(0.5, 0.75))
  results <- Map(cells$k, cells$size, cells$f, f = function(k, size, f) {
    variances <- exp(2 * spread * rnorm(k))
    errors(md_design(k, sizes[size], f, sigma2_t = list(2 * variances), sigma2_c = list(variances)))
  })
  cat("\nMean absolute error in the level; spread of the true log SDs", spread, "\n")
  print(round(`rownames<-`(Reduce(`+`, results) / length(results), methods), 4))
}
