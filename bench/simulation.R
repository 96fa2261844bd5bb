# The simulation, against the usual R pipeline. Run from the repository's root.

source("bench/common.R")
set.seed(1)
design <- paper_design()[1:1056, ]
cells <- qsw:::design_cells(design)

has_peer <- requireNamespace("CompQuadForm", quietly = TRUE)
upper_tail <- if (has_peer) {
  function(q, lambda) CompQuadForm::farebrother(q, lambda)$Qq
} else {
  mgcv::psum.chisq
}

draw <- function(cell) {
  k <- length(cell$n_t)
  a <- cell$sigma2_t / cell$n_t
  b <- cell$sigma2_c / cell$n_c
  list(
    y = rnorm(k, 0, sqrt(a + b + cell$tau2)),
    w = cell$n_t * cell$n_c / (cell$n_t + cell$n_c),
    v = a * rchisq(k, cell$n_t - 1) / (cell$n_t - 1) + b * rchisq(k, cell$n_c - 1) / (cell$n_c - 1)
  )
}

three_p_values <- function(d, tau2) {
  q <- weighted_q(d$w, d$y)
  c(
    upper_tail(q, dense_eigenvalues(d$w, d$v)),
    upper_tail(q, dense_eigenvalues(d$w, d$v + tau2)),
    upper_tail(weighted_q(1 / d$v, d$y), dense_eigenvalues(1 / d$v, d$v + tau2))
  )
}

with_metafor <- function(d) {
  for (method in c("DL", "PM", "REML")) {
    try(rma(d$y, d$v, method = method), silent = TRUE)
  }
}

with_base_r <- function(d) {
  u <- 1 / d$v
  excess <- function(tau2) weighted_q(1 / (d$v + tau2), d$y) - (length(u) - 1)
  deviance <- function(tau2) excess(tau2) + sum(log(d$v + tau2)) + log(sum(1 / (d$v + tau2)))
  c(
    max(0, excess(0) / (sum(u) - sum(u^2) / sum(u))),
    if (excess(0) > 0) uniroot(excess, c(0, var(d$y)), tol = 1e-6)$root else 0,
    optimize(deviance, c(0, 10 * var(d$y)), tol = 1e-6)$minimum
  )
}

# One replicate of every cell.
pipeline <- function(estimators) {
  function() {
    for (cell in cells) {
      d <- draw(cell)
      suppressWarnings(three_p_values(d, cell$tau2))
      estimators(d)
    }
  }
}

heading(paste(
  "A replicate on one thread; p-values in R by",
  if (has_peer) "CompQuadForm" else "mgcv"
))
reps <- 4000
times <- time_in_turns(
  rounds = 3,
  list(
    usual = pipeline(with_metafor),
    lean = pipeline(with_base_r),
    qsw = function() simulate_md_grid(design, reps, seed = 1, threads = 1, progress = FALSE),
    floor = function() qsw:::rs_draw_only(cells, reps)
  )
) /
  nrow(design) /
  c(1, 1, reps, reps)
report("qsw, every method on", 1e6 * times[["qsw"]], "us")
report("The usual pipeline", 1e3 * times[["usual"]], "ms")
report("The usual pipeline / qsw", times[["usual"]] / times[["qsw"]], "x", "2,000; aim 5,000")
report("Lean base R / qsw", times[["lean"]] / times[["qsw"]], "x")
report("qsw / only drawing the variates", times[["qsw"]] / times[["floor"]], "x")

heading("Two threads, as a share of the throughput of two processes")
cluster <- parallel::makeCluster(2)
for (case in list(
  list("The paper's cells", design[seq(1, 1056, by = 7), ], 10000),
  list("A single cell", md_design(10, 40, tau2 = 0.3), 2e6)
)) {
  run <- function(design, reps, threads) {
    qsw::simulate_md_grid(design, reps, seed = 1, threads = threads, progress = FALSE)
    NULL
  }
  times <- time_in_turns(
    rounds = 5,
    list(
      function() run(case[[2]], case[[3]], 2),
      function() parallel::clusterCall(cluster, run, case[[2]], case[[3]], 1)
    )
  )
  report(case[[1]], 100 * times[2] / (2 * times[1]), "%", 90)
}
parallel::stopCluster(cluster)

heading("The whole paper: 1,131 cells of 10,000 replicates")
whole <- function(reps) qsw::simulate_md_grid(reps = reps, seed = 1, threads = 2)
seconds <- system.time(memory <- peak_memory(whole, 10000))[["elapsed"]]
report("Time on two threads", seconds, "s")
report("Peak memory of the R process", memory, "MB", "under 300")
report("  at 100 replicates", peak_memory(whole, 100), "MB")
