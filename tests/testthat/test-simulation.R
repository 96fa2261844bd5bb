design <- md_design(c(3, 10), list(20, c(6, 8, 9, 10, 42)), 0.75, tau2 = c(0, 0.3))
simulation <- simulate_md_grid(design, 1003, seed = 1)

test_that("the paper's design has its cells", {
  paper <- paper_design()
  expect_identical(dim(paper), c(1131L, 7L))
  expect_identical(anyDuplicated(paper), 0L)
  main <- paper[1:1056, ]
  expect_identical(unique(as.vector(table(main$k, main$tau2, main$sigma2_t, main$f))), 8L)
  expect_identical(sort(unique(main$n[main$f == 0.75])), c(15, 20, 30, 40, 60, 100, 250))
  expect_identical(unique(paper$tau2[-(1:1056)]), 0)
})

test_that("arms are split as in the paper, or as given", {
  arms <- function(design) {
    simulate_md_grid(design, 1, keep = TRUE)$replicates$studies[c("n1i", "n2i")]
  }
  expect_identical(
    arms(md_design(3, list(c(6, 9)), 0.75)),
    data.frame(n1i = c(2, 3, 2), n2i = c(4, 6, 4))
  )
  expect_identical(arms(md_design(2, 10, 0.7))$n1i, c(3, 3))
  expect_identical(
    arms(md_design(2, n_t = list(c(4, 9)), n_c = list(c(30, 2)))),
    data.frame(n1i = c(4, 9), n2i = c(30, 2))
  )
  expect_identical(arms(data.frame(k = 2, n = I(list(c(8, 12)))))$n2i, c(4, 6))
})

test_that("each study has its own variances", {
  own <- md_design(2, 20, sigma2_t = list(c(1, 9)), sigma2_c = list(c(4, 0)), tau2 = 0.5)
  studies <- simulate_md_grid(own, 20000, seed = 1, methods = "SDL", keep = TRUE)$replicates$studies
  means <- aggregate(cbind(sd1i^2, sd2i^2, m1i^2) ~ study, studies, mean)[-1]
  expect_close(means, c(1, 9, 4, 0, 1, 1.4), 0.04)
})

test_that("rates and biases match the reference within Monte Carlo error", {
  expected <- reference("simulated_cells")
  for (cell in split(expected, do.call(paste, expected[1:5]))) {
    one <- with(cell[1, ], md_design(k, list(as_vector(sizes)), f, sigma2_t, tau2 = tau2))
    result <- simulate_md_grid(one, 1e5, seed = 1, methods = cell$method)
    ours <- as.data.frame(rbind(
      subset(result$tests, alpha == 0.05 & reference == "zero", c(method, rate, mcse)),
      setNames(result$estimators[c("method", "bias", "mcse")], c("method", "rate", "mcse"))
    ))
    ours <- ours[match(cell$method, ours$method), ]
    expect_lt(max(abs(ours$rate - cell$estimate) / sqrt(ours$mcse^2 + cell$mcse^2)), 3.5)
  }
})

test_that("kept replicates give the same results through qsw_test() and metafor", {
  skip_if_not_installed("metafor")
  one <- simulate_md_grid(
    design[8, ],
    21,
    seed = 1,
    keep = TRUE,
    coverage = TRUE,
    level = 60,
    alpha = 0.3
  )
  kept <- lapply(one$replicates, function(table) split(table, table$replicate))
  covered <- NULL
  for (i in 1:21) {
    d <- with_effects(kept$studies[[i]])
    p <- mapply(
      kept$tests[[i]]$method,
      kept$tests[[i]]$reference,
      FUN = function(method, reference) {
        test <- if (method %in% c("chisq", "welch", "BJ")) qiv_test else qsw_test
        test(d, method = method, tau2 = if (reference == "true") 0.3 else 0)$p.value
      }
    )
    expect_lt(max(abs(p - kept$tests[[i]]$p)), 1e-7)
    tight <- list(tol = 1e-10, threshold = 1e-10, maxiter = 2000, stepadj = 0.5)
    theirs <- vapply(
      c("GENQ", "DL", "REML", "PM"),
      function(method) {
        metafor::rma(d$yi, d$vi, weights = d$w, method = method, control = tight)$tau2
      },
      0
    )
    expect_lt(
      max(abs(c(theirs, tau2_est(d, method = "CDL")$tau2) - kept$estimators[[i]]$tau2)),
      1e-6
    )
    covered <- rbind(
      covered,
      with(rma_sw(d, level = 60), c(tau2.lb <= 0.3 & 0.3 <= tau2.ub, ci.lb * ci.ub <= 0))
    )
  }
  errors <- matrix(one$replicates$estimators$tau2, 5) - 0.3
  expect_close(
    one$estimators[c("bias", "mcse", "mse", "mse_mcse")],
    list(
      rowMeans(errors),
      apply(errors, 1, sd) / sqrt(21),
      rowMeans(errors^2),
      apply(errors^2, 1, sd) / sqrt(21)
    )
  )
  rates <- rowMeans(matrix(one$replicates$tests$p, 12) < 0.3)
  expect_close(
    subset(one$tests, alpha == 0.3, c(rate, mcse)),
    c(rates, sqrt(rates * (1 - rates) / 21))
  )
  expect_close(one$coverage$coverage, colMeans(covered))
})

test_that("a cell's result depends on the seed alone", {
  expect_identical(simulate_md_grid(design, 1003, seed = 1, threads = 1), simulation)
  alone <- simulate_md_grid(design[c(6, 6), ], 1003, seed = 1, methods = c("REML", "M3"))
  expect_identical(
    alone$estimators$bias,
    rep(subset(simulation$estimators, method == "REML")$bias[6], 2)
  )
  expect_identical(
    alone$tests$rate[1:34],
    subset(simulation$tests, method == "M3")$rate[5 * 34 + 1:34]
  )
  seeded <- function(seed) withr::with_seed(seed, simulate_md_grid(design[1, ], 50))
  expect_identical(seeded(1), seeded(1))
  expect_false(identical(seeded(1)$estimators, seeded(2)$estimators))
})

test_that("failures are counted", {
  exact <- simulate_md_grid(
    md_design(3, 20, sigma2_t = list(0:2), sigma2_c = 0, tau2 = 1),
    30,
    seed = 1
  )
  expect_identical(exact$estimators$failures, c(0, 30, 30, 30, 30))
  expect_identical(is.na(exact$tests$rate), exact$tests$method %in% c("chisq", "welch", "BJ"))
  expect_output(print(exact), "REML +NA +NA +NA +NA +30")
})

test_that("a design that cannot be simulated is refused, naming the cell", {
  expect_refused(
    simulate_md_grid(md_design(5, list(20, c(4, 6)), 0.75), 1e12),
    "Cell 2.*at least 2.*sizes = 4 6"
  )
  expect_refused(simulate_md_grid(md_design(5, 20, sigma2_t = c(1, -1))), "Cell 2.*negative")
  expect_refused(simulate_md_grid(transform(design, n = 40)), "Cell 1.*must match")
  expect_refused(simulate_md_grid(design, methods = "SMC"), "methods")
  expect_refused(simulate_md_grid(design, 1e6, keep = TRUE), "keep")
  expect_refused(simulate_md_grid(design, repetitions = 5), "repetitions")
})

test_that("the tables have the promised columns", {
  first <- c("k", "n", "sizes", "f", "sigma2_t", "sigma2_c", "tau2")
  expect_named(
    as.data.frame(simulation),
    c(first, "method", "reference", "alpha", "rate", "mcse", "failures")
  )
  expect_named(
    as.data.frame(simulation, what = "estimators"),
    c(first, "method", "bias", "mcse", "mse", "mse_mcse", "failures")
  )
  null <- subset(simulation$tests, method == "chisq" & alpha == 0.05 & tau2 == 0)
  expect_identical(summary(simulation)$level$max[5], max(null$rate))
})

test_that("threads follow the option, within CRAN's limit", {
  withr::local_options(qsw.threads = 7)
  withr::local_envvar(OMP_THREAD_LIMIT = NA, `_R_CHECK_LIMIT_CORES_` = NA)
  expect_identical(c(qsw:::thread_count(NULL), qsw:::thread_count(3)), c(7, 3))
  withr::local_envvar(`_R_CHECK_LIMIT_CORES_` = "TRUE")
  expect_identical(qsw:::thread_count(NULL), 2)
})

test_that("the paper's main claims hold", {
  cells <- subset(paper_design()[1:1056, ], n <= 20 & tau2 %in% c(0, 0.5, 1))
  result <- simulate_md_grid(cells, 4000, seed = 1)
  tests <- subset(result$tests, alpha == 0.05 & n == 20)
  level <- function(name) subset(tests, method == name & tau2 == 0 & reference == "zero")
  expect_gt(min(subset(level("chisq"), f == 0.75)$rate), 0.1)
  expect_lt(max(abs(subset(level("welch"), k == 30 & f == 0.75)$rate - 0.09)), 0.02)
  expect_lt(max(level("farebrother")$rate), 0.085)
  expect_lt(max(abs(level("farebrother")$rate - level("M2")$rate)), 0.005)
  expect_gt(
    min(subset(tests, method == "BJ" & reference == "true" & k == 30 & f == 0.75)$rate),
    0.08
  )
  bias <- with(subset(result$estimators, k >= 10 & tau2 > 0), tapply(bias, method, mean))
  expect_lt(abs(bias[["SDL"]]), 0.02)
  expect_identical(names(sort(bias)), c("SDL", "CDL", "MP", "REML", "DL"))
})
