# Reads a file into a grid: `cells`, a list of columns of trimmed text; `rows`, their numbers in the
# file; for spreadsheets `typed`, which cells hold real numbers; and for text files the `delimiter`
# and the `widths` of the rows.

most_file_bytes <- 250e6

read_grid <- function(file, sheet, encoding) {
  if (!file.exists(file) || dir.exists(file)) fail("There is no file {.file {file}}.", "file")
  size <- file.size(file)
  if (size == 0) fail("{.file {file}} is empty.", "file")
  if (size > most_file_bytes) fail("{.file {file}} is larger than the limit of 250 MB.", "file")
  need_package("stringi", "read_studies()")
  start <- reading(file, readBin(file, "raw", 4096))
  format <- c(xlsx = "504b0304", xls = "d0cf11e0") == paste(start[1:4], collapse = "")
  if (!any(format) && !is.null(sheet)) fail("{.arg sheet} was given, but {.file {file}} is not a spreadsheet.")
  grid <- if (any(format)) read_sheet(file, sheet, names(which(format))) else read_text(file, start, encoding)
  grid$cells <- lapply(unname(grid$cells), trim_cells)
  grid$rows <- seq_along(grid$cells[1][[1]])
  grid <- grid_rows(grid, filled_cells(grid$cells) > 0)
  if (length(grid$rows) == 0) fail("{.file {file}} is empty.", "file")
  grid
}

# Runs `code`, which reads `file` through another package.
reading <- function(file, code) {
  tryCatch(suppressWarnings(code), error = function(error) {
    if (inherits(error, "qsw_error")) stop(error)
    fail(c("Cannot read {.file {file}}.", x = "{conditionMessage(error)}"), "file")
  })
}

trim_cells <- function(text) {
  stringi::stri_trim_both(replace(text, is.na(text), ""), "[^\\p{Wspace}\\u200b\\ufeff]")
}

filled_cells <- function(cells) {
  Reduce(function(count, column) count + nzchar(column), cells, 0L)
}

grid_rows <- function(grid, keep) {
  grid$cells <- lapply(grid$cells, `[`, keep)
  if (!is.null(grid$typed)) grid$typed <- lapply(grid$typed, `[`, keep)
  grid$widths <- grid$widths[keep]
  grid$rows <- grid$rows[keep]
  grid
}

grid_row <- function(grid, row) {
  vapply(grid$cells, `[`, "", row)
}

check_grid_size <- function(rows, columns, file) {
  if (columns > 2000 || as.double(rows) * columns > 1e8) {
    fail("{.file {file}} exceeds the limit of 2,000 columns or 100,000,000 cells.", "file")
  }
}

read_sheet <- function(file, sheet, format) {
  need_package("readxl", "Reading a spreadsheet")
  if (format == "xlsx" && sum(reading(file, utils::unzip(file, list = TRUE))$Length) > 4 * most_file_bytes) {
    fail("{.file {file}} unpacks to more than the limit of 1,000 MB.", "file")
  }
  read <- function(sheet, ...) {
    reader <- if (format == "xlsx") readxl::read_xlsx else readxl::read_xls
    reading(file, reader(file, sheet, col_names = FALSE, .name_repair = "minimal", progress = FALSE, ...))
  }
  sheets <- reading(file, readxl::excel_sheets(file))
  sheet <- choose_sheet(sheet, sheets, function(name) nrow(read(name, n_max = 1)) > 0)
  table <- read(sheet, col_types = "list", range = readxl::cell_limits(c(1, 1), c(NA, NA)))
  check_grid_size(nrow(table), ncol(table), file)
  columns <- lapply(table, sheet_column)
  list(cells = lapply(columns, `[[`, "text"), typed = unname(lapply(columns, `[[`, "typed")))
}

choose_sheet <- function(sheet, sheets, has_content) {
  if (is.null(sheet)) {
    used <- if (length(sheets) > 1) Filter(has_content, sheets)
    if (length(used) > 1) fail("The file has several sheets. Choose one with {.arg sheet}: {.val {used}}.", "file")
    return(c(used, sheets)[1])
  }
  known <- if (is.numeric(sheet)) seq_along(sheets) else sheets
  if (!rlang::is_scalar_atomic(sheet) || !sheet %in% known) {
    fail("{.arg sheet} must be the name or the number of one of {.val {sheets}}.")
  }
  sheet
}

# Dates become text, so that a number which a spreadsheet took for one is reported, not used.
sheet_column <- function(cells) {
  dated <- vapply(cells, is.object, NA)
  typed <- vapply(cells, is.double, NA) & !dated
  text <- character(length(cells))
  text[typed] <- exact_text(as.double(unlist(cells[typed])))
  text[dated] <- vapply(cells[dated], format, "")
  text[!typed & !dated] <- vapply(cells[!typed & !dated], as.character, "")
  list(text = text, typed = typed)
}

read_text <- function(file, start, encoding) {
  need_package("readr", "Reading a text file")
  decoded <- decode_text(file, start, encoding)
  text <- stringi::stri_replace_all_regex(decoded$text, "\\r+\\n|\\r", "\n")
  # DOS ends a file with Ctrl-Z, and Excel may declare the delimiter on the first line.
  text <- stringi::stri_trim_both(text, "[^\\ufeff\\u001a]")
  opening <- stringi::stri_sub(text, 1, 50000)
  declared <- stringi::stri_match_first_regex(opening, "^\"?sep=([,;|\\t])")[, 2]
  delimiter <- if (is.na(declared)) find_delimiter(opening) else declared
  c(split_text(text, delimiter, file), delimiter = delimiter, guessed_encoding = decoded$guessed)
}

decode_text <- function(file, start, encoding) {
  encoding <- marked_encoding(start) %||% encoding
  wide <- grepl("^utf-?(16|32)", encoding %||% "", ignore.case = TRUE)
  refuse_binary <- function(is_binary) {
    if (is_binary) fail("{.file {file}} is not text or a spreadsheet. Save it as CSV or xlsx.", "file")
  }
  refuse_binary(!wide && any(as.integer(start) %in% c(0:8, 14:25)))
  bytes <- readBin(file, "raw", file.size(file))
  refuse_binary(!wide && length(grepRaw(as.raw(0), bytes, fixed = TRUE)) > 0)
  guessed <- is.null(encoding) && !stringi::stri_enc_isutf8(bytes)
  text <- reading(file, stringi::stri_encode(bytes, encoding %||% if (guessed) "windows-1252" else "UTF-8", "UTF-8"))
  refuse_binary(stringi::stri_detect_regex(stringi::stri_sub(text, 1, 4096), "[\\u0001-\\u0008]"))
  list(text = text, guessed = guessed)
}

# From a byte-order mark, or from the zeros with which UTF-16 pads plain letters.
marked_encoding <- function(start) {
  marks <- c(`UTF-32LE` = "fffe0000", `UTF-32BE` = "0000feff", `UTF-16LE` = "fffe", `UTF-16BE` = "feff", `UTF-8` = "efbbbf")
  marked <- names(marks)[startsWith(paste(start[1:4], collapse = ""), marks)]
  if (length(marked) > 0) return(marked[1])
  zeros <- rowMeans(matrix(start[seq_len(length(start) %/% 2 * 2)] == 0, 2))
  if (isTRUE(max(zeros) > 0.6 && min(zeros) < 0.05)) c("UTF-16BE", "UTF-16LE")[which.max(zeros)]
}

# The delimiter under which some line has the most cells that look like headings; failing that, the
# one that the typical line has most of.
find_delimiter <- function(opening) {
  lines <- stringi::stri_split_lines1(opening)
  lines <- utils::head(lines[stringi::stri_detect_regex(lines, "[\\p{L}\\d]")], most_header_row)
  delimiters <- c("\t", ";", ",", "|")
  scores <- vapply(delimiters, function(delimiter) {
    cells <- lapply(stringi::stri_split_fixed(lines, delimiter), utils::head, 200)
    headings <- !is.na(classify_headings(c(unlist(cells), ""))$statistic)
    per_line <- tapply(utils::head(headings, -1), rep(seq_along(cells), lengths(cells)), sum)
    1000 * max(per_line, 1) + stats::median(c(lengths(cells), 1))
  }, 0)
  delimiters[which.max(scores)]
}

split_text <- function(text, delimiter, file) {
  bytes <- c(charToRaw(text), charToRaw("\n"))
  tokenizer <- readr::tokenizer_delim(delimiter, skip_empty_rows = FALSE)
  widths <- reading(file, readr::count_fields(readr::datasource(bytes, skip_empty_rows = FALSE), tokenizer))
  check_grid_size(length(widths), max(widths, 1), file)
  # readr's first edition pads short rows, and shares its tokenizer with count_fields().
  table <- reading(file, readr::with_edition(1, readr::read_delim(
    c(charToRaw(paste0(paste0("X", seq_len(max(widths, 1)), collapse = delimiter), "\n")), bytes), delimiter,
    col_types = readr::cols(.default = "c"), na = character(), skip_empty_rows = FALSE, trim_ws = TRUE, progress = FALSE
  )))
  check_quotes(table, delimiter)
  list(cells = as.list(table), widths = widths[seq_len(nrow(table))])
}

# A quotation mark that is never closed would swallow the rows after it.
check_quotes <- function(table, delimiter) {
  problems <- readr::problems(table)
  unclosed <- problems$row[grepl("closing quote", problems$expected)]
  swallowed <- lapply(table, function(column) {
    rows <- which(stringi::stri_detect_fixed(column, "\n"))
    rows[stringi::stri_count_fixed(column[rows], delimiter) >= max(2, ncol(table) - 1)]
  })
  rows <- c(unclosed, unlist(swallowed))
  if (length(rows) > 0) fail("Row {min(rows)} opens a quotation mark that it does not close.", "file")
}
