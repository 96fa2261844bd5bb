# Uses the qsw in the library named on the command line.

library(qsw, lib.loc = commandArgs(trailingOnly = TRUE)[1])
simulation <- simulate_md_grid(md_design(5, 100), reps = 4000, seed = 1, methods = "farebrother")
level <- simulation$tests$rate[simulation$tests$alpha == 0.05][1]
stopifnot(
  abs(qsw_test(normand1999)$p.value / 3.528138387e-12 - 1) < 1e-8,
  abs(level - 0.05) < 0.015
)
cat("The test and a simulation work.\n")
