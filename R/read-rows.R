# Finds the header of a grid, and the rows below it that are not studies.

most_header_row <- 50

#' The first row that, alone or with the one above, names a complete form of data; failing that,
#' the one that comes closest
#' @return List: its position `row`, and the columns' `names`.
#' @noRd
find_header <- function(grid, choices) {
  best <- list(score = -1)
  for (row in seq_len(min(most_header_row, length(grid$rows)))) {
    for (names in header_readings(grid, row)) {
      score <- header_score(names, choices)
      if (score > best$score) {
        best <- list(row = row, names = names, score = score)
      }
      if (is.infinite(score)) return(best)
    }
  }
  best
}

# A heading in the upper of two rows spans the columns up to the next one.
header_readings <- function(grid, row) {
  squish <- function(text) {
    stringi::stri_trim_both(stringi::stri_replace_all_regex(text, "\\p{Wspace}+", " "))
  }
  lower <- grid_row(grid, row)
  upper <- if (row > 1) grid_row(grid, row - 1)
  if (sum(nzchar(upper)) < 2) {
    return(list(squish(lower)))
  }
  spanning <- c("", upper)[cummax(seq_along(upper) * nzchar(upper)) + 1]
  spans <- !is.na(classify_headings(lower)$statistic) | !is.na(classify_headings(lower)$arm)
  list(
    squish(lower),
    squish(paste(ifelse(spans | !nzchar(lower) & nzchar(upper), spanning, ""), lower))
  )
}

header_score <- function(names, choices) {
  is_text <- stringi::stri_detect_regex(names, "\\p{L}")
  chosen <- chosen_positions(choices, names)
  if (anyNA(chosen) || !all(is_text[chosen])) {
    return(sum(!is.na(chosen)) + 0.001 * sum(is_text))
  }
  roles <- candidate_roles(names, choices)$role
  if (length(complete_forms(roles)) > 0) {
    return(Inf)
  }
  length(chosen) +
    length(roles) +
    sum(!is.na(classify_headings(names)$statistic)) +
    0.001 * sum(is_text)
}

grid_below <- function(grid, header) {
  body <- grid_rows(grid, -seq_len(header$row))
  body$names <- header$names
  body$header <- grid_row(grid, header$row)
  # An unquoted delimiter inside a cell shifts the numbers after it into other columns.
  width <- max(grid$widths[max(header$row - 1, 1):header$row], 0)
  overflow <- if (width > 0) which(filled_cells(body$cells[-seq_len(width)]) > 0)
  if (length(overflow) > 0) {
    fail(
      c(
        "Row {body$rows[overflow[1]]} has more cells than the header.",
        i = "Put quotation marks around any cell that holds {.val {grid$delimiter}}."
      ),
      "file"
    )
  }
  body
}

#' Totals, repeated headers, units, and titles or notes: rows with one cell, which is not data
#' @param label Position of the column of study labels, or empty.
#' @noRd
non_study_rows <- function(body, label, roles) {
  numeric <- unique(roles$column)
  repeated <- Reduce(`&`, Map(`==`, body$cells[numeric], body$header[numeric]))
  text_columns <- utils::head(c(label, setdiff(seq_along(body$cells), numeric)), 1)
  labels <- c(body$cells[text_columns], list(character(length(repeated))))[[1]]
  # A lone cell, or a first row without a label, is data only if it has a number where one belongs.
  doubtful <- filled_cells(body$cells) == 1 | (seq_along(labels) == 1 & !nzchar(labels))
  has_number <- lapply(body$cells[numeric], function(text) {
    grepl("^[^[:alpha:]]*[0-9]", text[doubtful])
  })
  doubtful[doubtful] <- !Reduce(`|`, has_number)
  # With a year after it, "Overall" is an author.
  totals <- paste0(
    "^((sub|grand)[ -]?)?(totals?|overall|pooled|sum|summary|combined|all( studies)?)",
    "( events)?( ?\\((?!\\d{4}).*\\))?:?$"
  )
  is_total <- stringi::stri_detect_regex(labels, totals, case_insensitive = TRUE)
  repeated | doubtful | is_total | is_unlabelled_total(body, labels, roles)
}

# A last row without a label, whose sizes are the sums of those above.
is_unlabelled_total <- function(body, labels, roles) {
  last <- length(labels)
  sizes <- roles$column[roles$role %in% c("n1i", "n2i")]
  if (last < 3 || length(sizes) == 0 || nzchar(labels[last]) || !nzchar(labels[1])) {
    return(FALSE)
  }
  adds_up <- vapply(
    body$cells[sizes],
    function(text) {
      n <- suppressWarnings(as.numeric(gsub("\\D", "", text)))
      isTRUE(n[last] == sum(n[-last], na.rm = TRUE))
    },
    NA
  )
  all(adds_up) & seq_len(last) == last
}

describe_rows <- function(body, which, label) {
  if (length(which) == 0) {
    return(NULL)
  }
  shown <- utils::head(which, 10)
  first_text <- vapply(
    shown,
    function(row) {
      cells <- grid_row(body, row)[c(label, seq_along(body$cells))]
      cells[nzchar(cells)][1]
    },
    ""
  )
  items <- paste0(body$rows[shown], " (", quote_text(shorten(first_text, 40)), ")")
  paste(if (length(which) == 1) "row" else "rows", enumerate(items, length(which)))
}
