# Clustered effects, and their analysis by dense matrices.

# Clusters of these sizes, with a moderator `b` between them and `x` and `g` within.
clustered_effects <- function(sizes, tau2 = 0.2, omega2 = 0.1) {
  study <- rep(seq_along(sizes), sizes)
  k <- length(study)
  n1i <- sample(8:90, length(sizes), replace = TRUE)[study] + sample(0:9, k, replace = TRUE)
  vi <- 2 / n1i * stats::runif(k, 0.5, 2)
  shared <- function(sd) stats::rnorm(length(sizes), 0, sd)[study]
  errors <- sqrt(vi) * (shared(sqrt(0.6)) + stats::rnorm(k, 0, sqrt(0.4)))
  yi <- 0.3 + shared(sqrt(tau2)) + stats::rnorm(k, 0, sqrt(omega2)) + errors
  g <- sample(rep_len(c("a", "b", "c"), k))
  data.frame(study, yi, vi, n1i, n2i = n1i, b = shared(1), x = stats::rnorm(k), g)
}

dense_covariance <- function(cluster, vi, rho, tau2, omega2) {
  same <- outer(cluster, cluster, "==")
  same * (tau2 + rho * tcrossprod(sqrt(vi))) + diag(omega2 + (1 - rho) * vi)
}

# The matrices of the residual sum of squares, and of its parts between and within the clusters.
dense_forms <- function(cluster, w, x) {
  residual <- diag(length(w)) - x %*% solve(crossprod(x, w * x), t(w * x))
  means <- outer(cluster, cluster, "==") * tcrossprod(w) / stats::ave(w, cluster, FUN = sum)
  inner <- list(total = diag(w), between = means, within = diag(w) - means)
  lapply(inner, function(inner) crossprod(residual, inner %*% residual))
}

# The upper tail of y' A y at its observed value, from the eigenvalues.
dense_p_value <- function(form, covariance, y) {
  root <- chol(covariance)
  weights <- eigen(root %*% form %*% t(root), TRUE, TRUE)$values
  farebrother(drop(y %*% form %*% y), weights[weights > 1e-11 * weights[1]], eps = 1e-14)$Qq
}

# A fit's model as a weighted regression, with clubSandwich's covariance for its working model.
club_of <- function(fit) {
  kept <- fit$weights > 0
  cluster <- (if (is.null(fit[["cluster"]])) seq_len(fit$k) else fit$cluster)[kept]
  rho <- if (isTRUE(fit[["rho"]] >= 0)) fit$rho else 0
  target <- dense_covariance(cluster, fit$working$vi[kept], rho, fit$tau2, sum(fit[["omega2"]]))
  table <- list(y = fit$working$yi[kept], x = stats::model.matrix(fit)[kept, , drop = FALSE])
  model <- do.call(stats::lm, list(y ~ 0 + x, table, weights = fit$weights[kept]))
  blocks <- lapply(split(seq_along(cluster), cluster), function(i) target[i, i, drop = FALSE])
  vcov <- clubSandwich::vcovCR(model, cluster, "CR2", target = blocks, inverse_var = FALSE)
  list(model = model, vcov = vcov, tests = clubSandwich::coef_test(model, vcov))
}

expect_as_club <- function(fit, terms = seq_along(fit$beta)) {
  club <- club_of(fit)
  ours <- lapply(fit[c("beta", "se", "ddf", "pval")], `[`, terms)
  expect_close(ours, as.data.frame(club$tests)[terms, c("beta", "SE", "df_Satt", "p_Satt")], 1e-7)
  tested <- setdiff(terms, 1)
  if (length(tested) > 0) {
    joint <- clubSandwich::Wald_test(club$model, clubSandwich::constrain_zero(tested), club$vcov)
    ours <- stats::anova(fit, btt = tested)
    expect_close(
      ours[c("QM", "QMdf", "QMp")],
      joint[c("Fstat", "df_num", "df_denom", "p_val")],
      1e-7
    )
  }
}
