w <- c(5, 10, 20, 8)
v <- c(0.3, 0.1, 0.04, 0.2)

test_that("both tails match the reference to 1e-9", {
  cases <- reference("q_tails")
  for (i in seq_len(nrow(cases))) {
    case <- cases[i, ]
    tail <- function(lower) {
      pqsw(
        case$q,
        as_vector(case$weights),
        as_vector(case$vi),
        case$tau2,
        lower.tail = lower,
        log.p = TRUE
      )
    }
    expected <- c(case$log_upper, case$log_lower)
    expect_close(c(tail(FALSE), tail(TRUE)), expected)
    expect_lte(max(abs(c(tail(FALSE), tail(TRUE)) - expected)), 1e-9)
  }
})

test_that("inverse-variance weights give a chi-square, in any tail and by every method", {
  for (k in c(2, 7, 3000)) {
    vi <- exp(seq(-8, 8, length.out = k))
    q <- c(1e-200, 0.01, (k - 1) * c(0.9, 1.3), 1e4, 1e100)
    for (lower in c(TRUE, FALSE)) {
      expected <- pchisq(q, k - 1, lower.tail = lower, log.p = TRUE)
      for (method in c("farebrother", "M2")) {
        expect_close(pqsw(q, 1 / vi, vi, 0, method, lower, log.p = TRUE), expected)
      }
    }
    expect_close(dqsw(q, 1 / vi, vi, log = TRUE), dchisq(q, k - 1, log = TRUE))
    expect_close(pqsw(k, 1 / vi, vi, method = "M3"), pchisq(k, k - 1), 1e-7)
  }
})

test_that("eigenvalues match a dense solver, with ties and zero variances", {
  withr::local_seed(1)
  for (i in 1:40) {
    k <- sample(2:25, 1)
    weights <- sample(c(1, 2, runif(3, 1, 50)), k, replace = TRUE)
    vi <- sample(c(0, 1, runif(3)), k, replace = TRUE)
    matrix <- (diag(weights) - tcrossprod(weights) / sum(weights)) * tcrossprod(sqrt(vi))
    expect_equal(q_eigenvalues(weights, vi), eigen(matrix)$values[-k], tolerance = 1e-11)
  }
})

test_that("the four functions describe one distribution", {
  withr::local_seed(2)
  for (method in c("farebrother", "M2", "M3")) {
    p <- c(1e-100, 1e-5, 0.3, 0.9)
    for (lower in c(TRUE, FALSE)) {
      expect_close(pqsw(qqsw(p, w, v, 0.1, method, lower), w, v, 0.1, method, lower), p)
    }
    area <- integrate(dqsw, 1, 5, w, v, 0.1, method, rel.tol = 1e-11)$value
    expect_close(area, diff(pqsw(c(1, 5), w, v, 0.1, method)))
    expect_gt(ks.test(rqsw(3000, w, v, 0.1, method), pqsw, w, v, 0.1, method)$p.value, 0.001)
  }
  far <- qqsw(-1e5, w, v, lower.tail = FALSE, log.p = TRUE)
  expect_close(pqsw(far, w, v, lower.tail = FALSE, log.p = TRUE), -1e5)
})

test_that("edges, missing values and attributes behave as in R's own distributions", {
  expect_identical(pqsw(c(a = -1, b = 0, c = Inf, d = NA), w, v), c(a = 0, b = 0, c = 1, d = NA))
  expect_identical(qqsw(c(0, 1, NA), w, v), c(0, Inf, NA))
  expect_identical(pqsw(numeric(), w, v), numeric())
  expect_warning(expect_identical(qqsw(2, w, v), NaN), class = "qsw_warning")
  expect_equal(vapply(2:4, function(k) dqsw(0, rep(1, k), 1), 0), dchisq(0, 1:3))
  expect_identical(pqsw(c(-1, 0, 1), w, 0), c(0, 1, 1))
  expect_identical(withr::with_seed(1, rqsw(3, w, v)), withr::with_seed(1, rqsw(1:3, w, v)))
})

test_that("M3 says when it has no solution", {
  # One eigenvalue makes Q too skewed for its small coefficient of variation.
  expect_refused(
    pqsw(1, rep(1, 10001), c(400, rep(1, 10000)), method = "M3"),
    "no solution",
    "method"
  )
})

test_that("farebrother() matches the reference forms, whatever the mode", {
  cases <- reference("quadratic_forms")
  for (i in seq_len(nrow(cases))) {
    for (mode in c(1, 0.5, -1, 3)) {
      result <- with(
        cases[i, ],
        farebrother(q, as_vector(lambda), as_vector(h), as_vector(delta), mode = mode)
      )
      expect_close(result[c("Qq", "dnsty")], cases[i, c("upper", "density")])
      expect_identical(result$ifault, 0L)
    }
  }
})

test_that("farebrother() gets Q right from a dense eigen(), noise and all", {
  cases <- subset(reference("q_tails"), log_upper > -30 & log_lower > -5)
  for (i in seq_len(nrow(cases))) {
    weights <- as_vector(cases$weights[i])
    root <- sqrt(as_vector(cases$vi[i]) + cases$tau2[i])
    lambda <- eigen((diag(weights) - tcrossprod(weights) / sum(weights)) * tcrossprod(root))$values
    expect_close(farebrother(cases$q[i], lambda)$Qq, exp(cases$log_upper[i]))
  }
})

test_that("farebrother() honours maxit, eps and mode", {
  lambda <- c(6, 3, 1)
  truth <- 0.34351017491707
  expect_identical(
    farebrother(10.5, lambda, maxit = 5),
    list(dnsty = NA_real_, ifault = 4L, Qq = NA_real_)
  )
  rough <- farebrother(10.5, lambda, maxit = 60, eps = 1e-2)$Qq
  expect_true(abs(rough / truth - 1) < 1e-2 && abs(rough / truth - 1) > 1e-8)
  expect_identical(farebrother(10.5, lambda, maxit = 120)$ifault, 4L)
  expect_close(farebrother(10.5, lambda, maxit = 120, mode = 0)$Qq, truth)
  expect_identical(farebrother(c(-1, 0, Inf, NA), c(lambda, 0))$Qq, c(1, 1, 0, NA))
  expect_refused(farebrother(1, c(1, -0.1)), "lambda.*element 2")
  expect_refused(farebrother(1, lambda, h = 1:2), "`h`")
})

test_that("q_moments() gives the cumulants of a normal form", {
  lambda <- eigen((diag(w) - tcrossprod(w) / sum(w)) * tcrossprod(sqrt(v)))$values
  m <- sum(lambda)
  s <- 2 * sum(lambda^2)
  expect_equal(
    q_moments(w, v),
    c(mean = m, variance = s, raw3 = 8 * sum(lambda^3) + 3 * m * s + m^3)
  )
  expect_refused(q_moments(w, v, m4 = 0), "m4.*studies 1, 2, 3 and 4")
})

test_that("q_moments() matches enumeration over skewed effects", {
  values <- c(-1, 4)
  chances <- c(0.8, 0.2)
  cases <- as.matrix(expand.grid(rep(list(1:2), 4)))
  q <- apply(cases, 1, function(i) sum(w * (values[i] - weighted.mean(values[i], w))^2))
  raw <- vapply(1:3, function(r) sum(apply(cases, 1, function(i) prod(chances[i])) * q^r), 0)
  moment <- function(r) sum(chances * values^r)
  expect_close(
    q_moments(w, moment(2), moment(3), moment(4), moment(6)),
    raw - c(0, raw[1]^2, 0),
    1e-12
  )
})

test_that("effect_moments() matches closed forms", {
  normal <- function(v) c(m2 = v, m3 = 0, m4 = 3 * v^2, m5 = 0, m6 = 15 * v^3)
  expect_equal(effect_moments(function(effect) normal(0.2), 1, 0.5), normal(0.7), tolerance = 1e-12)
  expect_equal(effect_moments(function(effect) normal(effect), 2, 0), normal(2))
  # With variance exp(effect): E v = exp(theta + tau2 / 2), and M3 = 3 tau2 E v.
  moments <- effect_moments(function(effect) normal(exp(effect)), 0.3, 2)
  expect_close(moments[1:2], c(exp(1.3) + 2, 6 * exp(1.3)))
  expect_warning(
    effect_moments(function(effect) normal(1 + (effect > 0.1)), 0, 1),
    class = "qsw_warning"
  )
  expect_refused(effect_moments(function(effect) 1, 0, 1), "five finite")
})
