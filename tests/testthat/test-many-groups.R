# Groups of one size are fitted eight at a time, and must get what each would get alone.

expect_as_alone <- function(data, ..., tolerance = 1e-8) {
  together <- quietly(rma_sw_by(data, by = gene, ...))
  for (gene in unique(data$gene)) {
    alone <- quietly(rma_sw(data[data$gene == gene, ], ...))
    own <- together[together$gene == gene, table_fields]
    expected <- lapply(unclass(alone)[table_fields], function(x) rep_len(unname(x), nrow(own)))
    expect_equal(as.list(own), expected, tolerance = tolerance)
  }
}

with_genes <- function(data) {
  cbind(data, gene = rep_len(1:13, nrow(data)), dose = stats::rnorm(nrow(data)))
}

test_that("a batch gives each group its own analysis, whatever the model", {
  withr::local_seed(71)
  arms <- with_genes(random_arms(6 * 13 + 1))
  tables <- with_genes(random_tables(6 * 13 + 1))
  tables[tables$gene == 2, c("ai", "ci")][-1, ] <- 0
  for (weighting in c("size", "precision", "iv")) {
    expect_as_alone(arms, weighting = weighting)
    # The nodes of an integrated test depend on the basis of the moderators.
    expect_as_alone(arms, weighting = weighting, measure = "SMD", mods = ~dose, tolerance = 1e-6)
    expect_as_alone(tables, weighting = weighting)
    expect_as_alone(tables, weighting = weighting, measure = "RR", method = "EE")
  }
  expect_as_alone(arms, method = "SMC", test = "knha", level = 80)
  expect_as_alone(arms, test = "robust")
  tables$ai[3] <- tables$ai[3] / 2 + 0.25
  expect_as_alone(tables)
})

matrices <- withr::with_seed(72, {
  names <- list(paste0("gene", 1:20), LETTERS[1:6])
  list(yi = matrix(rnorm(120), 20, dimnames = names), vi = matrix(runif(120), 20))
})
studies <- data.frame(ni = c(20L, 35L, 50L, 24L, 90L, 41L), dose = c(1, 4, 2, 8, 5, 7))
in_rows <- function(yi = matrices$yi, vi = matrices$vi) {
  data.frame(group = rownames(yi), yi = c(yi), vi = c(vi), studies[c(col(yi)), ])
}
expect_same_table <- function(actual, expected) {
  expect_equal(as.list(actual), as.list(expected), tolerance = 1e-7, ignore_attr = "omitted")
}

test_that("matrices give what the long table gives", {
  expect_same_table(
    rma_sw_by(matrices$yi, matrices$vi, data = studies, mods = ~dose, subset = -2),
    rma_sw_by(in_rows(), by = group, mods = ~dose, subset = dose != 4)
  )
  counts <- withr::with_seed(73, matrix(rbinom(120, 20, 0.3), 20))
  expect_same_table(
    rma_sw_by(xi = counts, ni = studies$ni),
    rma_sw_by(xi = c(counts), ni = in_rows()$ni, by = list(group = c(row(counts))))
  )
})

test_that("a cell that is missing or wrong costs only its own row, and is named", {
  yi <- replace(matrices$yi, rbind(c(3, 2), cbind(7, 2:6)), NA)
  vi <- replace(matrices$vi, rbind(c(5, 4), c(9, 1)), c(-1, 0))
  expect_warning(
    fits <- rma_sw_by(yi, vi, weighting = "iv"),
    '2 \\("B"\\) of "gene3"',
    class = "qsw_warning_omitted"
  )
  expect_identical(
    attr(fits, "omitted"),
    data.frame(row = rep(c(3L, 7L), c(1, 5)), study = LETTERS[c(2, 2:6)], reason = "missing yi")
  )
  expect_identical(which(!is.na(fits$problem)), c(5L, 7L, 9L))
  expect_match(toString(fits$problem), 'is -1 for study 4 .*gene5.*At least 2.*1 .*gene9" is zero')
  long <- quietly(rma_sw_by(in_rows(yi, vi), by = group, weighting = "iv"))
  expect_same_table(fits[table_fields], long[table_fields])
  dose <- replace(studies$dose, 2, NA)
  expect_warning(gap <- rma_sw_by(matrices$yi, matrices$vi, mods = dose, weighting = "iv"), "mods")
  expect_same_table(
    gap,
    rma_sw_by(matrices$yi, matrices$vi, mods = studies$dose, subset = -2, weighting = "iv")
  )
})

test_that("matrices that do not line up are refused", {
  yi <- matrices$yi
  expect_refused(rma_sw_by(yi, t(matrices$vi)), "`vi` is 6 by 20, but `yi` is 20 by 6")
  expect_refused(rma_sw_by(yi, abs(yi)[20:1, ]), "`vi` has its rows in another order")
  expect_refused(rma_sw_by(yi, matrices$vi, ni = 1:20), "`ni` has 20 values")
  expect_refused(rma_sw_by(yi, matrix("a", 20, 6)), "`vi` must be a matrix of numbers")
  expect_refused(rma_sw_by(yi, matrices$vi, ni = y ~ x, subset = 1:3), "`ni`")
  expect_refused(rma_sw_by(normand1999), "`by` must be given")
})

test_that("`columns` gives those results of the whole analysis, and no others", {
  choices <- list(c("tau2", "beta"), "se", "pval", c("ci.ub", "QEp"), c("tau2.lb", "I2"), "QMp")
  for (weighting in c("size", "precision", "iv")) {
    run <- function(...) rma_sw_by(in_rows(), by = group, weighting = weighting, mods = ~dose, ...)
    whole <- run()
    for (columns in choices) {
      expect_same_table(run(columns = columns), whole[c("group", "k", "term", columns, "problem")])
    }
  }
  expect_refused(rma_sw_by(in_rows(), by = group, columns = "QM"), "`columns` must name.*beta")
})

test_that("many groups go in slices, with progress, and each result stays with its row", {
  withr::local_seed(74)
  withr::local_options(cli.progress_show_after = 0)
  yi <- matrix(rnorm(2.1e6), ncol = 3)
  vi <- replace(matrix(0.5, nrow(yi), 3), c(5, 690000), 0)
  shown <- capture_messages(
    fits <- rma_sw_by(
      yi,
      vi,
      weighting = "iv",
      method = "DL",
      columns = c("beta", "tau2"),
      progress = TRUE
    )
  )
  expect_match(shown, "Fitting.*%", all = FALSE)
  expect_match(fits$problem[690000], "study 1 of row 690000 ")
  long <- rma_sw_by(
    c(yi),
    c(vi),
    by = list(group = c(row(yi))),
    weighting = "iv",
    method = "DL",
    columns = "tau2"
  )
  expect_equal(long$tau2, fits$tau2)
  expect_identical(which(!is.na(fits$problem)), c(5L, 690000L))
  excess <- rowSums((yi - rowMeans(yi))^2) / 2 - 0.5
  expect_lt(
    max(abs(fits$beta - rowMeans(yi)), abs(fits$tau2 - pmax(excess, 0)), na.rm = TRUE),
    1e-12
  )
})

test_that("a very long table's moderators are fitted as a short one's are", {
  withr::local_seed(8)
  k <- 1000010
  d <- data.frame(gene = rep(seq_len(k / 10), each = 10), vi = runif(k, 0.1, 1), dose = rnorm(k))
  d$yi <- rnorm(k, d$dose)
  d$double <- 2 * d$dose
  # It is 0 in every block of the long design but the last.
  d$late <- replace(numeric(k), k - 0:9, rnorm(10))
  expect_warning(
    fits <- rma_sw_by(
      d,
      by = gene,
      mods = ~ dose + double + late,
      weighting = "iv",
      method = "DL",
      columns = "beta"
    ),
    "redundant.*double"
  )
  last <- metafor::rma(yi, vi, mods = ~ dose + late, data = tail(d, 10), method = "DL")
  expect_equal(tail(fits$beta, 3), c(last$beta), tolerance = 1e-8)
})

test_that("blocks of rows are joined in order, though one of them has no fits and so no terms", {
  withr::local_seed(9)
  yi <- matrix(rnorm(2.1e6), ncol = 100)
  vi <- matrix(runif(2.1e6, 0.1, 1), ncol = 100)
  fit <- function(yi, vi) {
    rma_sw_by(yi, vi, mods = 1:100, weighting = "iv", method = "DL", columns = "beta")
  }
  for (failing in list(1:10000, 10001:20000)) {
    spoilt <- vi
    spoilt[failing, 1] <- -1
    fits <- fit(yi, spoilt)
    expect_identical(fits$group, rep(1:21000, replace(rep(2, 21000), failing, 1)))
    expect_identical(fits$group[!is.na(fits$problem)], failing)
    sound <- fit(yi[-failing, ][10000:10001, ], vi[-failing, ][10000:10001, ])
    expect_equal(fits$beta[is.na(fits$problem)][19999:20002], sound$beta, tolerance = 1e-10)
  }
})
