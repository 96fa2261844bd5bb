# Analyses the bundled stroke trials, or the file named on the command line.

library(qsw)
options(warn = 1, rlang_backtrace_on_error = "none")

file <- commandArgs(trailingOnly = TRUE)[1]
if (is.na(file) || !nzchar(file)) {
  cat("\nDays in hospital after a stroke, in nine trials (Normand 1999, Stat. Med. 18, 321-359)\n")
  print(summary(rma_sw(normand1999)))
} else {
  studies <- read_studies(file)
  for (outcome in unique(studies[["outcome"]])) {
    cat("\n== ", outcome, "\n", sep = "")
    try(print(summary(rma_sw(studies[studies$outcome %in% outcome, ]))))
  }
  if (is.null(studies[["outcome"]])) print(summary(rma_sw(studies)))
}
