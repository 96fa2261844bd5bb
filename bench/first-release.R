# This build against that of qsw 0.1.0, on one thread. `make bench` puts that in .build/first.

source("bench/common.R")
set.seed(1)

sessions <- lapply(list(first = ".build/first", now = character()), function(library) {
  callr::r_session$new(callr::r_session_options(libpath = c(library, .libPaths())))
})
stopifnot(sessions$first$run(function() utils::packageVersion("qsw")) == "0.1.0")

# `call` is evaluated with `data`, and does so many `units` of work.
compare <- function(label, call, data, units, target, rounds = 3) {
  timed <- function(call, data) {
    library(qsw)
    system.time(eval(call, data))[["elapsed"]]
  }
  times <- median_in_turns(sessions, function(session) session$run(timed, list(call, data)), rounds)
  report(label, 1e6 * times[2] / units, "us")
  report("  0.1.0 / that", times[1] / times[2], "x", target)
}

heading("Against qsw 0.1.0")
compare(
  "A replicate of the paper's simulation",
  quote(simulate_md_grid(paper_design()[seq(1, 1131, by = 5), ], seed = 1, threads = 1)),
  list(),
  227 * 10000,
  "1.6; aim 2.5",
  rounds = 9
)
compare(
  "A replicate of odds ratios, at the paper's sizes",
  quote(simulate_md_grid(
    md_design(k, n, f, tau2 = tau2, measure = "OR"),
    2000,
    seed = 1,
    threads = 1
  )),
  list(k = c(5, 10, 30), n = c(20, 40, 100, 250), f = c(0.5, 0.75), tau2 = c(0, 0.4)),
  48 * 2000,
  3
)
compare(
  "A whole analysis, among 100,000 groups of 10",
  quote(rma_sw_by(genes, by = gene, threads = 1)),
  list(genes = cbind(random_arms(1e6), gene = rep(seq_len(1e5), each = 10))),
  1e5,
  2
)
