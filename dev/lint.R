# Lints all R code. lintr resolves the package's functions through the installed qsw.

options(warn = 2)
library(testthat)
library(qsw)
# What the tests, the benchmarks and the vignettes share is visible to each of them.
for (shared in Sys.glob(c("tests/testthat/helper*.R", "bench/common.R", "inst/evidence/*.R"))) {
  source(shared)
}

folders <- c("R", "data", "inst", "tests", "vignettes", "bench", "dev", "tools")
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
lints <- unlist(parallel::mclapply(files, lintr::lint, mc.cores = 2), recursive = FALSE)
for (lint in lints) {
  print(lint)
}
cat(length(files), "files linted,", length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
