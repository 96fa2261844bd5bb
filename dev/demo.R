# Analyses the bundled stroke trials, or the file named on the command line, and writes a report.

library(qsw)
options(warn = 1, rlang_backtrace_on_error = "none")

file <- commandArgs(trailingOnly = TRUE)[1]
if (is.na(file) || !nzchar(file)) {
  title <- "Days in hospital after a stroke, in nine trials (Normand 1999, Stat. Med. 18, 321-359)"
  cat("\n", title, "\n", sep = "")
  studies <- normand1999
} else {
  title <- basename(file)
  studies <- read_studies(file)
}

if (length(unique(studies[["outcome"]])) > 1) {
  results <- rma_sw_by(studies, by = outcome)
  results$outcome <- strtrim(results$outcome, 40)
  print(
    results[intersect(
      c("outcome", "measure", "k", "beta", "ci.lb", "ci.ub", "I2"),
      names(results)
    )],
    digits = 3
  )
} else {
  try(print(summary(rma_sw(studies))))
}

dir.create(".build", showWarnings = FALSE)
report <- write_report(studies, file.path(".build", "report.html"), title = title)
cat("\nThe report is in ", normalizePath(report), "\n", sep = "")
