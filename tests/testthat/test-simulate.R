test_that("rejections are those of the accurate p-values, at every level", {
  design <- md_design(c(3, 30), 20, f = 0.75, tau2 = 0.3)
  many <- c(0.001, seq(0.01, 0.99, by = 0.02))
  rates <- function(alpha) {
    tests <- simulate_md_grid(design, 4000, seed = 3, alpha = alpha)$tests
    tests$rate[tests$alpha %in% many[-2]]
  }
  # With more than 50 levels no p-value is screened.
  expect_identical(rates(many[-2]), rates(many))
})
