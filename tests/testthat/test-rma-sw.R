fit <- rma_sw(normand1999)

test_that("the fit and its predictions match metafor", {
  skip_if_not_installed("metafor")
  withr::local_seed(6)
  shared <- c(
    "beta",
    "se",
    "ci.lb",
    "ci.ub",
    "pval",
    "tau2",
    "se.tau2",
    "I2",
    "H2",
    "k",
    "yi",
    "vi"
  )
  for (k in c(2, 3, 12, 80)) {
    d <- with_effects(random_arms(k))
    ours <- rma_sw(d, level = 90)
    theirs <- metafor::rma(yi, vi, weights = w, data = d, method = "GENQ", test = "t", level = 90)
    expect_close(ours[shared], theirs[shared], 1e-8)
    expect_close(as_rma(ours)[shared], ours[shared], 1e-8)
    expect_close(predict(ours), unclass(predict(theirs))[names(predict(ours))], 1e-8)
    expect_close(
      list(weights(ours), residuals(ours), vcov(ours)),
      list(weights(theirs), residuals(theirs), vcov(theirs)),
      1e-8
    )
  }
  reml <- rma_sw(d, method = "REML")
  expect_close(as_rma(reml)[c("beta", "se", "tau2")], reml[c("beta", "se", "tau2")], 1e-8)
})

test_that("the accessors agree with the fit", {
  expect_identical(c(coef(fit), nobs(fit)), c(overall = fit$beta, 9))
  intervals <- confint(fit)
  expect_close(
    c(intervals$fixed, intervals$random["tau^2", ]),
    fit[c("beta", "ci.lb", "ci.ub", "tau2", "tau2.lb", "tau2.ub")]
  )
  expect_close(
    tidy(fit)[-1],
    c(fit$beta, fit$se, fit$beta / fit$se, fit$pval, fit$ci.lb, fit$ci.ub)
  )
  expect_close(tidy(fit, conf.level = 0.9)$conf.low, update(fit, level = 90)$ci.lb)
  expect_close(glance(fit)[c("tau.squared", "q.p.value")], fit[c("tau2", "QEp")])
  expect_identical(update(fit, subset = n1i > 20)$k, 7L)
  expect_close(predict(fit, transf = exp)$ci.ub, exp(fit$ci.ub))
})

test_that("printing fits a screen, and never shows a small tau2 as zero", {
  text <- capture.output(print(fit))
  expect_lte(length(text), 24)
  expect_lte(max(nchar(capture.output(summary(fit)))), 80)
  tiny <- rma_sw(fit$yi * 1e-6, fit$vi * 1e-12, weights = fit$weights)
  expect_output(print(tiny), "5.055e-10")
})

test_that("the summary explains methods that cannot run, and omitted studies", {
  d <- normand1999
  d[2, c("sd1i", "sd2i")] <- 0
  d$m1i[5] <- NA
  expect_warning(partial <- suppressMessages(rma_sw(d)), "Montreal-Home")
  expect_identical(partial$tests$method[is.na(partial$tests$p.value)], c("chisq", "welch", "BJ"))
  expect_match(partial$estimators$problem[2], "Orpington-Mild")
  expect_output(
    print(summary(partial)),
    "Not run \\(DL, REML, MP, CDL\\).*Montreal-Home +missing m1i"
  )
  expect_refused(suppressWarnings(rma_sw(d, method = "DL")), "study 2", "method")
})

test_that("leave_one_out() refits without each study", {
  table <- leave_one_out(fit)
  expect_identical(table$study, normand1999$study)
  for (i in 1:9) {
    expect_close(table[i, table_fields], rma_sw(normand1999[-i, ])[table_fields])
  }
  expect_refused(leave_one_out(rma_sw(normand1999[1:2, ])), "from 3")
  skip_if_not_installed("metafor")
  expect_identical(metafor::leave1out(fit), table)
})

test_that("rma_sw_by() equals a loop, for any threads and order of rows", {
  withr::local_seed(7)
  d <- cbind(random_arms(900), gene = sample(paste0("g", 1:100), 900, replace = TRUE))
  result <- rma_sw_by(d, by = gene, method = "REML", level = 90)
  expect_identical(names(result), c("gene", "k", table_fields, "problem"))
  expect_identical(result, rma_sw_by(d, by = "gene", method = "REML", level = 90, threads = 1))
  for (i in c(1, 50, 100)) {
    expect_close(
      result[i, c("k", table_fields)],
      rma_sw(d, subset = gene == result$gene[i], method = "REML", level = 90)[c("k", table_fields)]
    )
  }
})

test_that("groups may be given in several ways", {
  d <- cbind(
    normand1999,
    site = factor(rep(c("b", "a", NA), 3), c("a", "b", "unused")),
    k = rep(1:2, c(6, 3))
  )
  result <- rma_sw_by(d, by = ~ site + k)
  expect_identical(as.character(result$site), rep(c("a", "b", NA), each = 2))
  expect_identical(c(result$k_1, result$k), c(rep(1:2, 3), rep(2:1, 3)))
  expect_identical(rma_sw_by(d, by = list(site, k)), result)
  expect_identical(rma_sw_by(d, by = c("site", "k")), result)
  expect_refused(rma_sw_by(d, by = 1:2), "`by`")
  expect_refused(rma_sw_by(d, by = ~no_such), "`by`.*no_such")
  expect_refused(rma_sw_by(d, by = k ~ site), "`by`")
})

test_that("a formula's groups are the values of its expressions", {
  least <- 40
  large <- rma_sw_by(normand1999, by = ~ I(n1i > least))
  expect_identical(large[[1]], c(TRUE, FALSE))
  expect_identical(large[-1], rma_sw_by(normand1999, by = n1i > 40)[-1])
  expect_identical(rma_sw_by(normand1999, by = ~ cut(n1i, 2))$k, c(7L, 2L))
})

test_that("a bad group gets a problem, and the rest go on", {
  withr::local_seed(8)
  d <- cbind(random_arms(13), group = c(rep(1:4, each = 3), 5))
  d$sd1i[2] <- -1
  d[5, c("sd1i", "sd2i")] <- 0
  d$m1i[7] <- NA
  expect_warning(result <- rma_sw_by(d, by = group, method = "DL"), "study 7")
  expect_identical(is.na(result$beta), c(TRUE, TRUE, FALSE, FALSE, TRUE))
  expect_identical(result$k, c(3L, 3L, 2L, 3L, 1L))
  expect_match(
    paste(result$problem, collapse = "|"),
    "sd1i.*study 2.*\\|.*study 5.*\\|NA\\|NA\\|At least 2"
  )
  expect_identical(attr(result, "omitted")$row, 7L)
  expect_identical(rma_sw_by(d[1:3, ], by = group)$beta, NA_real_)
})

test_that("simulate_like() simulates the fit's own arms", {
  observed <- simulate_like(fit, variances = "observed", reps = 50, seed = 1)
  design <- with(
    normand1999,
    md_design(
      9,
      n_t = list(n1i),
      n_c = list(n2i),
      sigma2_t = list(sd1i^2),
      sigma2_c = list(sd2i^2),
      tau2 = c(0, fit$tau2)
    )
  )
  expect_identical(observed$tests, simulate_md_grid(design, 50, seed = 1)$tests)
  expect_output(print(observed), "sample variances.*level, tau\\^2 = 0 +power, tau\\^2 = 506.*Bias")
  pooled <- simulate_like(fit, variances = "pooled", reps = 8)
  expect_close(pooled$design$sigma2_c[1], with(normand1999, sum((n2i - 1) * sd2i^2) / sum(n2i - 1)))
  expect_output(print(simulate_like(update(fit, measure = "SMD"), reps = 50)), "adjusted")
  counts <- data.frame(ai = c(1, 5, 9), n1i = 30, ci = c(0, 7, 3), n2i = 40)
  expect_output(print(simulate_like(rma_sw(counts), reps = 50)), "control risk.*BD")
  expect_refused(
    simulate_like(rma_sw(fit$yi, fit$vi, weights = 1:9)),
    "sample-size weights",
    "method"
  )
})
