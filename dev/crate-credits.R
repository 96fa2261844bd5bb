# Lists the authors and licence of each crate in a folder made by `cargo vendor`.

field <- function(manifest, name) {
  pattern <- paste0("(?s)\n", name, " = (\\[.*?\\]|\"[^\"]*\")")
  value <- regmatches(manifest, regexec(pattern, manifest, perl = TRUE))[[1]][2]
  if (is.na(value)) {
    return(character())
  }
  gsub("\"| <.*>", "", regmatches(value, gregexpr("\"[^\"]*\"", value))[[1]])
}

cat("\nThe crates in src/rust/vendor.tar.xz, each with the text of its licence:\n")
for (crate in list.dirs(commandArgs(trailingOnly = TRUE)[1], recursive = FALSE)) {
  manifest <- paste(readLines(file.path(crate, "Cargo.toml")), collapse = "\n")
  name <- field(manifest, "name")
  authors <- field(manifest, "authors")
  if (length(authors) == 0) {
    authors <- paste("the", name, "developers")
  }
  stopifnot(length(field(manifest, "license")) == 1)
  cat(
    "\n",
    name,
    " ",
    field(manifest, "version"),
    "\n  Authors: ",
    toString(authors),
    "\n  Licence: ",
    field(manifest, "license"),
    "\n",
    sep = ""
  )
}
