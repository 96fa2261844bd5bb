# Finds the header of a grid, and the rows below it that are not studies.

most_header_row <- 50

#' The first row that, alone or with the one above, names a complete form of data; failing that,
#' the one that comes closest
#' @return List: its position `row`, and the columns' `names`.
#' @noRd
find_header <- function(grid, choices) {
  if (lacks_header(grid, choices)) {
    return(list(row = 0, names = character(length(grid$cells)), score = Inf))
  }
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

# Whether columns were chosen by position, and the first row that fills them has numbers there.
lacks_header <- function(grid, choices) {
  positions <- unlist(choices[names(choices) != "study"])
  if (!is.numeric(positions) || !all(positions %in% seq_along(grid$cells))) {
    return(FALSE)
  }
  first <- which(filled_cells(grid$cells[positions]) > 0)[1]
  cells <- normalise_number(grid_row(grid, first)[positions])
  !is.na(first) && all(grepl("^([^[:alpha:]]*[0-9]([^[:alpha:]]|[eE][-+0-9])*)?$", cells))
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
  body <- grid_rows(grid, seq_along(grid$rows) > header$row)
  body$names <- header$names
  body$header <- if (header$row > 0) grid_row(grid, header$row) else rep(NA, length(grid$cells))
  # An unquoted delimiter inside a cell shifts the numbers after it into other columns.
  width <- max(grid$widths[max(header$row - 1, 1):max(header$row, 1)], 0)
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
  repeated <- repeats_header(body, roles)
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

repeats_header <- function(body, roles) {
  Reduce(`&`, Map(`%in%`, body$cells[roles$column], body$header[roles$column]))
}

# The text of each row that has a single cell, and "" for the others.
lone_texts <- function(grid) {
  lone <- which(filled_cells(grid$cells) == 1)
  replace(character(length(grid$rows)), lone, do.call(paste0, lapply(grid$cells, `[`, lone)))
}

# The last title above a header of one or two rows, or "".
title_above <- function(grid, header) {
  titles <- lone_texts(grid_rows(grid, intersect(header$row - 2:1, seq_along(grid$rows))))
  utils::tail(c("", titles[nzchar(titles)]), 1)
}

#' The titles of the blocks in which the studies stand
#' @param ignored Logical vector: the rows that are not studies.
#' @param first String: the title above the header, which counts if the header repeats.
#' @return List of one column, `outcome` or `subgroup`; or NULL if there are no such blocks.
#' @noRd
titled_blocks <- function(body, ignored, first, label, roles) {
  headed <- repeats_header(body, roles)
  titles <- ifelse(ignored, lone_texts(body), "")
  titles[grepl("continued|cont'd", titles, ignore.case = TRUE)] <- ""
  # Under a title that stands above a header, a lone cell further down is a note or a subgroup.
  above_header <- nzchar(titles) &
    (c(headed[-1], FALSE) | c(headed[-(1:2)], FALSE, FALSE) & c(ignored[-1], FALSE))
  if (any(above_header)) {
    titles[!above_header] <- ""
    first <- if (nzchar(first)) first else "(untitled)"
  }
  opening <- cummax(seq_along(titles) * nzchar(titles))
  blocks <- c(if (any(above_header)) first else "", titles)[opening + 1][!ignored]
  if (length(unique(blocks)) < 2 || !all(nzchar(blocks))) {
    return(NULL)
  }
  labels <- if (length(label) == 1) body$cells[[label]][!ignored] else seq_along(blocks)
  apart <- any(above_header) || length(mixed_groups(blocks, match(labels, labels))) > 0
  stats::setNames(list(blocks), if (apart) "outcome" else "subgroup")
}

describe_blocks <- function(blocks, others) {
  if (length(blocks) > 0 && identical(blocks, others[names(blocks)])) {
    titles <- unique(blocks[[1]])
    listed <- enumerate(quote_text(utils::head(titles, 5)), length(titles))
    paste0("The titles give each study's `", names(blocks), "`: ", listed, ".")
  }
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
