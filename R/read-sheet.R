# Reads one sheet of a spreadsheet into the cells of a grid.

read_sheet <- function(file, sheet, format) {
  need_package("readxl", "Reading a spreadsheet")
  zipped <- format == "xlsx"
  if (zipped && sum(zip_entries(file)$Length) > 4 * most_file_bytes) {
    fail("{.file {file}} unpacks to more than the limit of 1,000 MB.", "file")
  }
  read <- function(sheet, last_row = NA) {
    reader <- if (zipped) readxl::read_xlsx else readxl::read_xls
    table <- reading(
      file,
      reader(
        file,
        sheet,
        range = readxl::cell_limits(c(1, 1), c(last_row, NA)),
        col_names = FALSE,
        col_types = "list",
        .name_repair = "minimal",
        progress = FALSE
      )
    )
    check_grid_size(nrow(table), ncol(table), file)
    columns <- lapply(unname(as.list(table)), sheet_column)
    list(cells = lapply(columns, `[[`, "text"), typed = lapply(columns, `[[`, "typed"))
  }
  sheets <- reading(file, readxl::excel_sheets(file))
  chosen <- choose_sheet(sheet, sheets, function(name) tidy_grid(read(name, 200)))
  grid <- read(chosen)
  if (zipped) {
    grid$cells <- with_error_cells(grid$cells, reading(file, sheet_xml(file, chosen)))
  }
  c(grid, sheet = if (length(sheets) > 1) sheets[chosen])
}

#' The position of the sheet asked for, or else of the only one that looks like a study table
#' @param preview Function that gives the top of a sheet as a grid.
#' @noRd
choose_sheet <- function(sheet, sheets, preview) {
  if (!is.null(sheet)) {
    known <- if (is.numeric(sheet)) seq_along(sheets) else sheets
    if (rlang::is_scalar_atomic(sheet) && sheet %in% known) {
      return(match(sheet, known))
    }
    fail("{.arg sheet} must be the name or the number of one of {.val {sheets}}.")
  }
  if (length(sheets) == 1) {
    return(1)
  }
  scores <- vapply(sheets, function(name) find_header(preview(name), NULL)$score, 0)
  likely <- which(if (any(is.infinite(scores))) is.infinite(scores) else scores >= 0)
  if (length(likely) > 1) {
    fail(
      "The file has several sheets. Choose one with {.arg sheet}: {.val {sheets[likely]}}.",
      "file"
    )
  }
  c(unname(likely), 1)[1]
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

# readxl gives cells such as #DIV/0! as blanks. Their text is put back, so that they are reported.
with_error_cells <- function(cells, xml) {
  pattern <- '<c (?=[^>]*\\bt="e")[^>]*\\br="([A-Z]+)(\\d+)"[^>]*(?<!/)>.*?<v>([^<]*)</v>'
  found <- stringi::stri_match_all_regex(xml, pattern, omit_no_match = TRUE)[[1]]
  for (name in unique(found[, 2])) {
    column <- Reduce(function(a, b) 26 * a + b, utf8ToInt(name) - 64)
    here <- found[found[, 2] == name, , drop = FALSE]
    if (column <= length(cells)) cells[[column]][as.integer(here[, 3])] <- here[, 4]
  }
  cells
}

sheet_xml <- function(file, position) {
  parts <- utils::unzip(file, list = TRUE)
  part <- function(name) {
    at <- which(endsWith(parts$Name, name))[1]
    rawToChar(zip_bytes(file, parts$Name[at], parts$Length[at]))
  }
  capture_all <- function(xml, pattern) stringi::stri_match_all_regex(xml, pattern)[[1]][, 2]
  id <- capture_all(part("workbook.xml"), '<(?:\\w+:)?sheet [^>]*:id="([^"]+)"')[position]
  link <- paste0('<Relationship (?=[^>]*Id="\\Q', id, '\\E")[^>]*Target="/?([^"]+)"')
  part(capture_all(part("workbook.xml.rels"), link))
}
