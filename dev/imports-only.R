# Uses the qsw in the library named on the command line, with only its Imports in sight.

qsw_library <- commandArgs(trailingOnly = TRUE)[1]
installed <- utils::installed.packages(c(qsw_library, .libPaths()))
needed <- tools::package_dependencies("qsw", installed, recursive = TRUE)[[1]]
visible <- tempfile()
dir.create(visible)
stopifnot(file.symlink(find.package(setdiff(needed, list.files(.Library))), visible))
.libPaths(c(qsw_library, visible), include.site = FALSE)

source(file.path(
  dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))),
  "smoke-test.R"
))
fit <- rma_sw(normand1999)
grDevices::pdf(NULL)
plot(fit)
plot(simulate_like(fit, reps = 100), "power")

asks_for <- function(package, code) {
  message <- tryCatch(code, qsw_error_package = conditionMessage)
  stopifnot(is.character(message), grepl(package, message))
  cat("Asks for ", package, ".\n", sep = "")
}
stopifnot(file.exists(save_plot(fit, tempfile(fileext = ".pdf"))))
asks_for("metafor", as_rma(fit))
asks_for("rmarkdown", write_report(fit, tempfile(fileext = ".html")))
text_file <- system.file("extdata", "stroke.csv", package = "qsw")
asks_for("stringi", read_studies(text_file))
stopifnot(file.symlink(file.path(installed["stringi", "LibPath"], "stringi"), visible))
asks_for("readr", read_studies(text_file))
spreadsheet <- tempfile(fileext = ".xlsx")
writeBin(as.raw(c(0x50, 0x4b, 3, 4)), spreadsheet)
asks_for("readxl", read_studies(spreadsheet))
