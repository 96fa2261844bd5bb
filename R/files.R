# Writing files, so that a failure leaves the old one whole.

#' Checks the path of a file to write
#' @return Its extension, which is one of `formats`.
#' @noRd
check_target <- function(file, formats) {
  format <- tolower(tools::file_ext(check_string(file, "file")))
  if (!format %in% formats) {
    fail("{.arg file} must end in {enumerate(paste0('.', formats), last = 'or')}.")
  }
  if (dir.exists(file) || !dir.exists(dirname(file)) || file.access(dirname(file), 2) != 0) {
    fail("Cannot write {.file {file}}: it is a folder, or its own is missing or read-only.", "file")
  }
  format
}

scratch_folder <- function() {
  folder <- tempfile("qsw")
  writing(folder, dir.create(folder))
  folder
}

# The copy is made beside the target, since only there is renaming it one step.
replace_file <- function(source, target) {
  staged <- tempfile(".qsw", dirname(target))
  on.exit(unlink(staged))
  writing(target, stopifnot(file.copy(source, staged), file.rename(staged, target)))
}

# Runs `code`, which writes `path`. R reports the cause of a failure in a warning.
writing <- function(path, code, kind = "file") {
  problem <- tryCatch(
    {
      code
      NULL
    },
    warning = conditionMessage,
    error = conditionMessage
  )
  if (!is.null(problem)) fail(c("Cannot write {.file {path}}.", x = "{problem}"), kind)
}
