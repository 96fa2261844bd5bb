# Creates the user's library if R has nowhere else to install, as it would offer to at the console.

if (file.access(.libPaths()[1], 2) != 0) {
  folder <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
}
