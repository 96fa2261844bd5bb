# Levels and coverages on generated designs. Each bound is the aim, eased by three standard errors.

source(system.file("evidence", "designs.R", package = "qsw"), local = TRUE)
source(system.file("evidence", "clusters.R", package = "qsw"), local = TRUE)
source(system.file("evidence", "moderators.R", package = "qsw"), local = TRUE)

generated_reviews <- function(measure, count, least_k = 3) {
  reviews <- withr::with_preserve_seed(reviews_for(measure, count))
  Filter(function(review) nrow(review) >= least_k, utils::tail(reviews, count))
}
slack <- function(reps) 3 * sqrt(0.05 * 0.95 / reps)

test_that("every measure holds its level and its coverage", {
  skip_on_cran()
  for (measure in c("MD", "SMD", "ROM", "ZCOR", "OR", "RR", "RD", "PLO", "IRR")) {
    results <- performances(
      generated_reviews(measure, 8),
      measure,
      0:1,
      3000,
      c("size", "precision")
    )
    null <- results[results$heterogeneity == 0, ]
    precise <- results[results$weighting == "precision", ]
    expect_lte(max(null$rejection), 0.065 + slack(3000), label = measure)
    expect_lte(abs(median(null$rejection) - 0.05), 0.005, label = measure)
    expect_gte(min(precise$coverage), 0.925 - slack(3000), label = measure)
    expect_gte(min(precise$tau2_coverage), 0.92 - slack(3000), label = measure)
    expect_lte(median(precise$coverage[precise$heterogeneity == 1]), 0.98, label = measure)
    expect_lte(max(abs(null$bias)), 0.35, label = measure)
    expect_identical(sum(results$failures), 0)
  }
})

test_that("precision weights win back the power and the sharpness", {
  results <- performances(generated_reviews("MD", 12), "MD", 1, 2000)
  by_weighting <- split(results, results$weighting)
  with(by_weighting, {
    expect_gt(mean(precision$rejection), mean(size$rejection) + 0.1)
    expect_lt(median(precision$width / iv$width), 1.2)
    expect_lt(median(precision$rmse / iv$rmse), 1.05)
  })
})

test_that("the test of a moderator holds its level where Knapp and Hartung's does not", {
  skip_on_cran()
  withr::local_seed(61)
  review <- data.frame(n1i = c(4000, 3000, 2000, rep(10, 7)), sd1i = 1, sd2i = 1)
  review$n2i <- review$n1i
  rates <- moderator_rates(review, c(-1, 0, 1, rnorm(7)), tau2 = 0.02, reps = 3000)
  expect_lte(max(rates$level[1:2]), 0.065 + slack(3000))
  expect_gt(min(rates$level[3:4]), 0.1)
  expect_gt(rates$power[2], 0.3)
})

test_that("the test for small-study effects holds its level where Egger's does not", {
  skip_on_cran()
  skip_if_not_installed("metafor")
  withr::local_seed(62)
  review <- data.frame(n1i = rep(8:22, 2), n2i = rep(8:22, 2), risk = 0.4)
  for (case in list(list("SMD", 1), list("OR", -1.4), list("RR", -1.1))) {
    levels <- small_study_levels(review, case[[1]], case[[2]], 1000)
    expect_lte(max(levels[c("size", "precision")]), 0.065, label = case[[1]])
    expect_gt(levels[["Egger"]], 0.1, label = case[[1]])
  }
})

test_that("robust tests hold their level whatever the true correlation", {
  skip_on_cran()
  withr::local_seed(63)
  for (case in list(c(clusters = 12, rho = 0), c(clusters = 40, rho = 0.8))) {
    draw <- normal_effects(cluster_design(case[["clusters"]]), case[["rho"]], 0.05, 0.02)
    rates <- subset(coefficient_levels(draw, 1000), counted >= 500)
    expect_gte(nrow(rates), 2)
    expect_lte(max(rates$level - slack(rates$counted)), 0.065)
    expect_gte(min(rates$level), 0.02)
  }
})

test_that("the variances between and within clusters are nearly unbiased, and covered", {
  skip_on_cran()
  withr::local_seed(64)
  truth <- c(0, 0.1, 0.05)
  draw <- normal_effects(cluster_design(30), 0.6, truth[2], truth[3])
  found <- accuracy(draw, list(size = own_estimates), truth, 1000)
  expect_lte(max(abs(found$bias) / found$rmse), 3 / sqrt(1000))
  expect_gte(min(found$coverage), 0.94 - slack(1000))
})
